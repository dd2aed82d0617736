"""The outcome of a validation in a few sentences, from the fields of its verdicts."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from bifur.results.cells import Estimate, cell_text
from bifur.results.summary import counted
from network_check.results.quantities import quantity_name, split
from network_check.results.verdict import Verdict

if TYPE_CHECKING:
    from network_check.results.validation import Validation

_MOST_SENTENCES = 7  # on single points and branches
_BLAME = {
    "truncation": "the truncation of the mean field",
    "model": "the model, which differs from the exact mean field of this population",
    "finite size": "the finite size of the network",
    "time step": "the time step of the simulation",
    "Poisson assumption": "the mean field's assumption of independent Poisson input",
    "shared adaptation": "the mean field's assumption that the neurons share one adaptation",
}
_VERBS = {"confirmed": "confirms", "refuted": "refutes"}
_UNGROUPED = {
    "point": "Special points",
    "criticality": "Special points",
    "loop": "Loops",
    "assumption": "Assumptions",
}


def grouped(verdicts: Sequence[Verdict]) -> dict[str, list[int]]:
    """The heading of each point, loop and branch → the positions of its verdicts."""
    groups: dict[str, list[int]] = {}
    for position, verdict in enumerate(verdicts):
        groups.setdefault(verdict.group or _UNGROUPED.get(verdict.subject, "Branches"), []).append(position)
    return groups


def conclusions(validation: "Validation") -> list[str]:
    if not (verdicts := validation.verdicts):
        return ["The diagram makes no claim that a network could test."]
    details = []
    if not validation.cuts and validation.settings.tolerance:
        groups = ([verdicts[k] for k in positions] for positions in grouped(verdicts).values())
        details = [sentence for group in groups for sentence in _about(validation, group)]
    return [_counts(validation), *details[:_MOST_SENTENCES], *_causes(verdicts)]


def _counts(validation: "Validation") -> str:
    own = Counter(verdict.verdict for verdict in validation.verdicts if verdict.basis != "mean field")
    others = Counter(verdict.verdict for verdict in validation.verdicts if verdict.basis == "mean field")
    tolerance = f", at a tolerance of {_percent(validation)}," if validation.settings.tolerance else ""
    text = (
        f"Of {counted(len(validation.verdicts), 'claim')}{tolerance} spiking networks confirm "
        f"{own['confirmed'] or 'none'}, refute {own['refuted'] or 'none'} and leave "
        f"{validation.counts['inconclusive'] or 'none'} undecided."
    )
    more = [f"{verb} {others[word]}" for word, verb in _VERBS.items() if others[word]]
    return f"{text} The exact mean field {' and '.join(more)} more." if more else text


def _percent(validation: "Validation") -> str:
    return f"{100 * (validation.settings.tolerance or 0):g}%"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _about(validation: "Validation", group: list[Verdict]) -> Iterator[str]:
    first, reduction = group[0], validation.diagram.model.reduction
    # Mirror images lie at one value, and so share a heading, but each has its own verdict.
    images = Counter(v.verdict for v in group if v.subject == "point" and v.claim == first.claim)
    if len(images) > 1:
        each = [f"{word} on {count}" for word, count in sorted(images.items())]
        yield f"{first.group} lies on {images.total()} branches: it is {_listed(each)}."
    elif first.subject == "point" and math.isfinite(first.measured):
        place = cell_text(Estimate(first.limit, first.margin))
        if first.verdict == "inconclusive" and first.margin > first.tolerance:  # it may not even exist
            yield f"{first.group} is inconclusive: the estimate from networks, {place}, is too rough."
        else:
            yield f"{first.group} is {first.verdict}: the network has it at {place}."
    elif (first.subject, first.verdict, first.basis) == ("point", "refuted", "network"):
        # Only growth rates refute a point without placing it.
        yield f"{first.group} is refuted: the network's equilibrium does not change its stability there."
    elif first.subject in ("point", "loop") and first.verdict != "inconclusive":
        yield f"{first.group} is {first.verdict}{' by the exact mean field' * (first.basis == 'mean field')}."
    # Mean v is seldom what a paper needs.
    averages = [v for v in group if v.comparisons and v.split and split(v.quantity)[0] != "mean_v"]
    if any(v.verdict == "refuted" for v in averages):
        model = (
            f"order {reduction.order}"
            if reduction and reduction.method == "pseudo-cumulants"
            else "the model"
        )
        places: dict[str, list[str]] = {}
        for verdict in (v for v in averages if v.holds or v.verdict == "refuted"):
            places.setdefault(_where(validation, verdict), []).append(quantity_name(verdict.quantity))
        clauses = [
            f"has {_listed(names)} to {_percent(validation)} {where}"
            if where
            else f"is off in {_listed(names)}"
            for where, names in sorted(places.items(), key=lambda item: not item[0])
        ]
        yield f"On t{first.group[1:]}, {model} {'; it '.join(clauses)}."


def _where(validation: "Validation", verdict: Verdict) -> str:
    (name,) = validation.diagram.vary
    if not verdict.holds:
        return ""
    low, high = (cell_text(float(end), 3) for end in verdict.holds)
    return f"at {name} = {low}" if low == high else f"for {name} from {low} to {high}"


def _causes(verdicts: Sequence[Verdict]) -> Iterator[str]:
    refuted = {number: v.cause for number, v in enumerate(verdicts, 1) if v.verdict == "refuted"}
    for cause, count in Counter(refuted.values()).most_common():
        because = (
            f"mainly because of {_BLAME[cause]}" if cause in _BLAME else "for no cause that was measured"
        )
        yield f"{counted(count, 'claim')} {'fails' if count == 1 else 'fail'} {because}."
