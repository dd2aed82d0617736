"""Random small systems with one parameter, p. Each family is a function of an integer seed."""

import itertools
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class System:
    """Equations as text, which bifur and the oracle each read for themselves.

    Attributes:
        rates: state → its rate, in the syntax that bifur and Python share but for `^`.
        span: the range of p.
        box: the (low, high) of each state, within which the oracle looks.
        slowest: a rough time scale, which sets the length of simulations.
        conserved: whether the sum of the states is constant.
        multiplicative: whether each rate has its state as a factor, so that the faces of the box are invariant.
    """

    rates: dict[str, str]
    span: tuple[float, float]
    box: list[tuple[float, float]]
    guess: list[float]
    slowest: float = 1
    conserved: bool = False
    multiplicative: bool = False

    def text(self, start=None):
        """As bifur reads it. p starts at the low end of its range, unless told."""
        lines = [f"{name}' = {rate}" for name, rate in self.rates.items()]
        lines += [f"{name}(0) = {value}" for name, value in zip(self.rates, self.guess, strict=True)]
        return "\n".join([*lines, f"p = {self.span[0] if start is None else start}"])


def _sum(terms):
    """The text of Σ coefficient × factor; a factor may be empty."""
    words = (f"{'-' if c < 0 else '+'} {abs(c):.4g}{'*' * bool(factor)}{factor}" for c, factor in terms if c)
    return " ".join(words).removeprefix("+ ") or "0"


def _draw(rng, **ranges):
    return {name: float(f"{rng.uniform(*ends):.4g}") for name, ends in ranges.items()}


def _rotating(rng, n):
    """A matrix with a strong antisymmetric part, which favours Hopf points."""
    turn = rng.normal(size=(n, n))
    return 0.6 * rng.normal(size=(n, n)) + 0.8 * (turn - turn.T)


def polynomial(seed):
    """Quadratic, with cubic damping. One in six lacks that in its last equation, and may be unbounded."""
    rng = np.random.default_rng([seed, 0])
    names = list("xyzw"[: rng.choice([1, 2, 2, 3, 3, 4])])
    pairs = ["*".join(pair) for pair in itertools.combinations_with_replacement(names, 2)]
    undamped = names[-1] if rng.random() < 1 / 6 else None
    rates = {}
    for name, row in zip(names, _rotating(rng, len(names)), strict=True):
        terms = [(0.3 * rng.normal(), ""), *zip(row, names, strict=True)]
        terms += [(rng.normal(), pair) for pair in pairs if rng.random() < 2 / len(pairs)]
        rates[name] = _sum([*terms, (-rng.uniform(0.3, 1) * (name != undamped), f"{name}^3")])
    rates["x"] += rng.choice([" + p*x", " + p*x", " + p + 1.5*x"])
    return System(rates, (-2, 3), [(-4, 4)] * len(names), [0] * len(names))


def symmetric(seed):
    """Cubic, and unchanged when x and some other states change sign."""
    rng = np.random.default_rng([seed, 1])
    names = list("xyzw"[: rng.choice([1, 2, 2, 3, 3, 3, 4])])
    sign = {name: -1 if name == "x" or rng.random() < 0.6 else 1 for name in names}
    rates = {}
    for name, row in zip(names, _rotating(rng, len(names)), strict=True):
        terms = [(c, (other,)) for c, other in zip(row, names, strict=True)] + [(0.3 * rng.normal(), ())]
        terms += [(1.5 * rng.normal(), pair) for pair in itertools.combinations_with_replacement(names, 2)]
        kept = [(c, "*".join(f)) for c, f in terms if np.prod([sign[s] for s in f]) == sign[name]]
        kept += [(-rng.uniform(0, 0.5), f"{name}*{s}^2") for s in names if s != name and rng.random() < 0.4]
        rates[name] = _sum([*kept, (-rng.uniform(0.2, 1), f"{name}^3")])
    rates["x"] += " + p*x"
    return System(rates, (-2, 4), [(-4, 4)] * len(names), [0] * len(names))


def convective(seed):
    """Forced and linearly damped, with quadratic terms that conserve energy, as in Lorenz's models. Often chaotic."""
    rng = np.random.default_rng([seed, 2])
    names = list("xyzw"[: rng.choice([3, 3, 4])])
    terms = {name: [(-rng.uniform(0.2, 1), name), (0.5 * rng.normal(), "")] for name in names}
    # Each of these moves energy between two states, at a rate set by a third.
    for a, b, by in [("y", "x", "y"), ("z", "x", "z"), ("y", "z", "x"), (names[-1], "y", rng.choice(names))]:
        c = rng.uniform(2, 5) if by == "x" else rng.uniform(0.3, 1.5)
        terms[a].append((c, f"{by}*{b}"))
        terms[b].append((-c, f"{by}*{a}"))
    rates = {name: _sum(terms[name]) for name in names}
    rates["x"] += " + p"
    return System(rates, (0, 3), [(-5, 5)] * len(names), [0] * len(names), slowest=2)


def lotka_volterra(seed):
    """A food chain with some competition. Its prey grows best in company, which gives folds and cycles."""
    rng = np.random.default_rng([seed, 3])
    names = list("xyzw"[: rng.choice([2, 3, 3, 4])])
    growth = {name: [(-rng.uniform(0.1, 0.6), ""), (-rng.uniform(0.02, 0.2), name)] for name in names}
    growth["x"] = [(1, "p"), (rng.uniform(0.5, 2), "x"), (-rng.uniform(0.4, 1), "x^2")]
    for k, predator in enumerate(names[1:], 1):
        prey, attack = names[rng.integers(k)], rng.uniform(0.6, 1.6)
        growth[prey].append((-attack, predator))
        growth[predator].append((attack * rng.uniform(0.4, 1), prey))
    for a, b in itertools.permutations(names[1:], 2):
        growth[a].append((-rng.uniform(0, 0.4) * (rng.random() < 0.4), b))
    rates = {name: f"{name}*({_sum(growth[name])})" for name in names}
    return System(rates, (-0.5, 2), [(0, 5)] * len(names), [1] * len(names), slowest=3, multiplicative=True)


def mass_action(seed):
    """A closed ring of conversions, some of them autocatalytic, which conserves the total."""
    rng = np.random.default_rng([seed, 4])
    names = list("xyzw"[: rng.choice([3, 3, 4])])
    ring = list(zip(names, [*names[1:], names[0]], strict=True))
    reactions = [("x", "y", rng.uniform(0.01, 0.08), "x"), ("x", "y", rng.uniform(0.5, 2), "x*y^2")]
    reactions += [("y", "z", 1, "p*y"), *((a, b, rng.uniform(0.03, 0.3), a) for a, b in ring[2:])]
    for _ in range(rng.integers(3)):
        a, b = rng.choice(names, 2, replace=False)
        reactions.append((a, b, rng.uniform(0.01, 0.2), rng.choice([a, f"{a}*{b}"])))
    rates = {
        name: _sum((k * (int(name == b) - int(name == a)), flux) for a, b, k, flux in reactions)
        for name in names
    }
    guess = rng.uniform(0.7, 2, len(names)).round(2).tolist()
    return System(rates, (0.1, 3), [(0, sum(guess))] * len(names), guess, slowest=8, conserved=True)


def wilson_cowan(seed):
    """An excitatory and an inhibitory population."""
    rng = np.random.default_rng([seed, 5])
    c = _draw(rng, ee=(8, 18), ei=(8, 16), ie=(8, 16), ii=(0, 4), h=(3, 9), tau=(0.7, 3))
    rates = {
        "u": "-u + 1/(1 + exp(-({ee}*u - {ei}*v + p)))",
        "v": "(-v + 1/(1 + exp(-({ie}*u - {ii}*v - {h}))))/{tau}",
    }
    return System(_filled(rates, c), (-8, 6), [(0, 1)] * 2, [0, 0], slowest=c["tau"])


def rate_network(seed):
    """One to three tanh units, of which the first adapts, or both of two."""
    rng = np.random.default_rng([seed, 6])
    units = list("xyz"[: rng.choice([1, 2, 2, 3])])
    weights = rng.normal(size=(len(units), len(units))) + np.diag(rng.uniform(0.5, 2.5, len(units)))
    rates = {
        name: _sum(
            [(-1, name), (0.3 * rng.normal(), ""), *zip(row, map("tanh({})".format, units), strict=True)]
        )
        for name, row in zip(units, weights, strict=True)
    }
    tau = round(rng.uniform(2, 12), 2)
    for name in units[: 1 + (len(units) == 2 and rng.random() < 0.5)]:
        rates[name] += f" - a{name}"
        rates[f"a{name}"] = f"({rng.uniform(0.3, 2.5):.4g}*tanh({name}) - a{name})/{tau}"
    rates["x"] += " + p"
    return System(rates, (-3, 3), [(-8, 8)] * len(rates), [0] * len(rates), slowest=tau / 2)


def fitzhugh_nagumo(seed):
    c = _draw(np.random.default_rng([seed, 7]), a=(0, 1), b=(0.2, 2.2), e=(0.04, 0.5))
    rates = {"v": "v - v^3/3 - w + p", "w": "{e}*(v + {a} - {b}*w)"}
    return System(_filled(rates, c), (-1, 2.5), [(-4, 4)] * 2, [-1, 0], slowest=0.5 / c["e"])


def morris_lecar(seed):
    """In mV and ms, with constants around those of both classes of excitability."""
    rng = np.random.default_rng([seed, 8])
    c = _draw(rng, gca=(3.8, 4.8), gk=(7, 9), v3=(0, 14), v4=(15, 32), phi=(0.03, 0.25))
    rates = {
        "v": "(p - 2*(v + 60) - {gk}*w*(v + 84) - {gca}*(1 + tanh((v + 1.2)/18))/2*(v - 120))/20",
        "w": "{phi}*((1 + tanh((v - {v3})/{v4}))/2 - w)*cosh((v - {v3})/(2*{v4}))",
    }
    return System(_filled(rates, c), (-20, 250), [(-90, 70), (0, 1)], [-60, 0], slowest=20)


def coupled_cells(seed):
    """Two identical cells: FitzHugh–Nagumo with a gap junction, or adapting rate units that inhibit each other."""
    rng = np.random.default_rng([seed, 9])
    if rng.random() < 0.5:
        c = _draw(rng, a=(0.4, 0.9), b=(0.4, 1.2), e=(0.1, 0.5), g=(-0.2, 0.2))
        cell = {"vI": "vI - vI^3/3 - wI + p + ({g})*(vJ - vI)", "wI": "{e}*(vI + {a} - {b}*wI)"}
        span, ends = (-0.5, 1.5), (-3, 3)
    else:
        c = _draw(rng, s=(0, 4), g=(3, 9), b=(2, 7), e=(0.08, 0.4))
        cell = {"vI": "-vI + 1/(1 + exp(-(p + {s}*vI - {g}*vJ - {b}*wI)))", "wI": "{e}*(vI - wI)"}
        span, ends = (-4, 8), (0, 1)
    rates = {
        name.replace("I", own): rate.replace("I", own).replace("J", other)
        for own, other in ("12", "21")
        for name, rate in _filled(cell, c).items()
    }
    return System(rates, span, [ends] * 4, [0] * 4, slowest=0.5 / c["e"])


def _filled(rates, constants):
    return {name: rate.format(**constants) for name, rate in rates.items()}


FAMILIES = (
    polynomial,
    symmetric,
    convective,
    lotka_volterra,
    mass_action,
    wilson_cowan,
    rate_network,
    fitzhugh_nagumo,
    morris_lecar,
    coupled_cells,
)


def family_of(seed):
    """Consecutive seeds take the families in turn."""
    return FAMILIES[seed % len(FAMILIES)]


def system_of(seed):
    return family_of(seed)(seed)


def label(seed):
    return f"{seed}-{family_of(seed).__name__}"
