"""How often `validate` refutes a claim that is true, and confirms one that is off by twice the tolerance.

    python scripts/false_refutations.py [STUDY …] [--seeds 6] [--first 0] [--neurons 4000] [--dwell T]

With global connections the exact mean field is the limit of large networks, so all of its claims are true. Only those
count that a network could refute: the ones with a measured number, and criticalities. Each number is then moved by two
tolerances, up and down. Such a false claim counts as confirmed if any of its values is, which errs on the bad side.
"""

import argparse
import math
from collections import Counter
from dataclasses import replace

import bifur
import network_check
from bifur.circuits.assumptions import assumptions_of
from network_check.results import Verdict
from network_check.verdicts.decisions.discrepancy import is_beyond, is_covered, is_within

STUDIES = ["bistable-rates", "gap-junctions", "ing"]


def could_fail(verdict: Verdict) -> bool:
    """A loop mostly repeats its ends."""
    numeric = math.isfinite(verdict.limit + verdict.tolerance) and verdict.subject != "loop"
    return verdict.basis == "network" and (numeric or verdict.subject == "criticality")


def if_false(verdict: Verdict, side: int) -> str:
    if verdict.subject == "criticality":
        return {"confirmed": "refuted", "refuted": "confirmed"}.get(verdict.verdict, "inconclusive")
    moved = [
        replace(c, predicted=c.predicted + 2 * side * c.tolerance) for c in verdict.comparisons or [verdict]
    ]
    if any(map(is_within, moved)):
        return "confirmed"
    return "refuted" if any(is_beyond(c, len(moved)) for c in moved) else "inconclusive"


def shares(counts: Counter[str]) -> str:
    each = (f"{count} {word} ({count / counts.total():.1%})" for word, count in sorted(counts.items()))
    return f"{counts.total()}: {', '.join(each)}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Count the wrong verdicts on claims that are known to be true or false."
    )
    parser.add_argument("studies", nargs="*", default=STUDIES)
    for name, default in (("--seeds", 6), ("--first", 0), ("--neurons", 4000)):
        parser.add_argument(name, type=int, default=default)
    parser.add_argument("--dwell", type=float)
    arguments = parser.parse_args()
    totals: dict[str, Counter[str]] = {}
    for name in arguments.studies:
        study = bifur.load_study(name, {"reduction.method": "fokker-planck", "diagram.tolerance": 1e-4})
        if not study.model.population or not all(
            a.exact for a in assumptions_of(study.model.population.dynamics)
        ):
            parser.error(f"no mean field of {name} is known to be true")
        diagram = bifur.compare(study.diagram())
        counts = {key: Counter[str]() for key in ("true claims", "false claims", "points", "averages")}
        for seed in range(arguments.first, arguments.first + arguments.seeds):
            result = network_check.validate(
                diagram, neurons=arguments.neurons, seed=seed, dwell=arguments.dwell
            )
            for verdict in filter(could_fail, result.verdicts):
                counts["true claims"][verdict.verdict] += 1
                counts["false claims"].update(if_false(verdict, side) for side in (-1, 1))
                numbers = [verdict] * (verdict.subject == "point") or verdict.comparisons
                counts["points" if verdict.subject == "point" else "averages"].update(
                    "covered" if is_covered(c) else "missed" for c in numbers
                )
            for verdict in (v for v in result.verdicts if v.verdict == "refuted"):
                print(f"{name}, seed {seed}: {verdict}", flush=True)
        print(name, *(f"{key} {shares(own)}" for key, own in counts.items()), sep="\n  ", flush=True)
        totals = {key: totals.get(key, Counter()) + own for key, own in counts.items()}
    print("All", *(f"{key} {shares(own)}" for key, own in totals.items()), sep="\n  ")


if __name__ == "__main__":
    main()
