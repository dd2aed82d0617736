"""Diagrams of random systems, compared with many-start Newton and simulation by SciPy.

    python scripts/random_diagrams.py [--first 0] [--count 500] [--workers 1]
    python scripts/random_diagrams.py --show SEED

A seed fixes the family and the system. The exit status is 1 after a crash or a silent disagreement.
The systems and the checks are in tests/random_systems.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from random_systems.checks import VERDICTS, Outcome, examine
from random_systems.families import family_of, label, system_of


def outcomes(seeds: range, workers: int) -> Iterator[Outcome]:
    if workers == 1:
        yield from map(examine, seeds)
    else:
        with ProcessPoolExecutor(workers) as pool:
            yield from pool.map(examine, seeds)


def show(seed: int) -> None:
    system = system_of(seed)
    print(f"# {label(seed)}: p from {system.span[0]} to {system.span[1]}; the oracle's box is {system.box}")
    print(system.text())


def summarise(done: list[Outcome]) -> None:
    print(f"\n{len(done)} diagrams, seeds {done[0].seed} to {done[-1].seed}")
    print(f"{sum(not outcome.disagreements for outcome in done):6} agree throughout")
    for verdict, meaning in VERDICTS.items():
        each = [(o.seed, sum(d.verdict == verdict for d in o.disagreements)) for o in done]
        families = Counter(family_of(seed).__name__ for seed, count in each if count)
        print(f"{families.total():6} {verdict}, {sum(count for _, count in each)} times in all: {meaning}")
        if families:
            print("       " + ", ".join(f"{count} {name}" for name, count in families.most_common()))
    print()
    for name, count in sorted(sum((outcome.counts for outcome in done), Counter()).items()):
        print(f"{count:6} {name}")
    print()
    for part in ("bifur", "checks"):
        slowest = max(done, key=lambda outcome: outcome.seconds[part])
        total = sum(outcome.seconds[part] for outcome in done)
        print(
            f"{part}: {total:.0f} s of processor time, at most {slowest.seconds[part]:.1f} s ({label(slowest.seed)})"
        )


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare diagrams of random systems with SciPy's solutions.")
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--show", type=int, metavar="SEED", help="only print this seed's equations and range")
    arguments = parser.parse_args()
    for name, least in (("first", 0), ("count", 1), ("workers", 1), ("show", 0)):
        if (value := getattr(arguments, name)) is not None and value < least:
            parser.error(f"--{name} must be at least {least}, not {value}")
    if arguments.show is not None:
        show(arguments.show)
        return 0
    done = []
    for outcome in outcomes(range(arguments.first, arguments.first + arguments.count), arguments.workers):
        done.append(outcome)
        for disagreement in outcome.disagreements:
            print(f"{label(outcome.seed)} {disagreement.verdict}: {disagreement.words}", flush=True)
    summarise(done)
    return int(any(d.verdict != "warned" for outcome in done for d in outcome.disagreements))


if __name__ == "__main__":
    sys.exit(main())
