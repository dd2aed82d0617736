"""What the Fokker–Planck equation of a circuit assumes, and whether each assumption is exact."""

from typing import Literal, NamedTuple

from bifur.circuits.dynamics import Dynamics, Synapses

Kind = Literal["large populations", "Poisson input", "white noise", "shared adaptation"]


class Assumption(NamedTuple):
    """`exact` if it holds in the limit of many neurons. `text` is a sentence."""

    kind: Kind
    exact: bool
    text: str


def assumptions_of(dynamics: Dynamics) -> tuple[Assumption, ...]:
    def listed(connections: list[Synapses]) -> str:
        pairs = (f"{dynamics.names[c.source]} to {dynamics.names[c.target]}" for c in connections)
        return ", ".join(pairs) if any(dynamics.names) else "within the population"

    sparse = [connection for connection in dynamics.connections if connection.is_sparse]
    filtered = [connection for connection in sparse if connection.filters]
    adapting = ", ".join(neurons.name for neurons in dynamics.populations if neurons.adaptation)
    found = [
        Assumption(
            "large populations",
            True,
            "Lorentzian spreads, white noise, global connections, gap junctions and shared states have an exact "
            "mean field, for infinitely many neurons.",
        )
    ]
    if sparse:
        text = f"Sparse input ({listed(sparse)}) is taken as Gaussian noise from independent Poisson senders."
        found.append(Assumption("Poisson input", False, text))
    if filtered:
        text = f"The fluctuations of filtered sparse input ({listed(filtered)}) are taken as white."
        found.append(Assumption("white noise", False, text))
    if adapting:
        text = f"Each neuron's own adaptation ({adapting}) is taken as the mean over its population."
        found.append(Assumption("shared adaptation", False, text))
    return tuple(found)
