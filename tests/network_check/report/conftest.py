import html.parser

import pytest

import bifur
import network_check

RATES = bifur.QIFPopulation(J0=15, delta_eta=1, eta0=-8, sigma=0.3)


class Page(html.parser.HTMLParser):
    """A report's elements as (tag, attributes), its text, and the text of each element with an id."""

    def __init__(self, path):
        super().__init__()
        self.elements, self.text, self.by_id, self._id = [], "", {}, None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        self._id = dict(attributes).get("id")

    def handle_endtag(self, tag):
        self._id = None

    def handle_data(self, data):
        self.text += data
        if self._id:
            self.by_id[self._id] = self.by_id.get(self._id, "") + data


@pytest.fixture(scope="session")
def read_page():
    return Page


@pytest.fixture(scope="session")
def rates():
    """Two coexisting rates: a cheap validation that has a truncation error, edges, a basin and portraits."""
    diagram = bifur.diagram(bifur.pseudo_cumulants(RATES, 1), {"eta0": (-8, 0)}, at=[-4.5])
    return network_check.validate(diagram, neurons=1000, dwell=10, seed=3)
