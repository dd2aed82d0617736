"""How often the interval of a special point from `steer` misses the truth.

    python scripts/steering_coverage.py [STUDY …] [--seeds 8] [--first 0] [--neurons 16000]

For global connections the exact mean field is the limit of large networks, so its points are the truth.
"""

import argparse

import numpy as np

import bifur
from bifur.circuits.assumptions import assumptions_of
from network_check.steering.survey import steer


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Count the intervals that miss the exact mean field's points."
    )
    parser.add_argument("studies", nargs="*", default=["bistable-rates", "gap-junctions", "ping"])
    for name, default in (("--seeds", 8), ("--first", 0), ("--neurons", 16000)):
        parser.add_argument(name, type=int, default=default)
    arguments = parser.parse_args()
    for name in arguments.studies:
        study = bifur.load_study(name, {"reduction.method": "fokker-planck", "diagram.tolerance": 1e-4})
        if not study.model.population or not all(
            a.exact for a in assumptions_of(study.model.population.dynamics)
        ):
            parser.error(f"no mean field of {name} is known to be true")
        diagram, misses, refusals = study.diagram(), [], 0
        for seed in range(arguments.first, arguments.first + arguments.seeds):
            steering = steer(diagram, neurons=arguments.neurons, seed=seed)
            misses += [
                (p.exact - p.value) / abs((p.high if p.exact > p.value else p.low) - p.value)
                for p in steering.points
            ]
            refusals += sum("not located" in warning for warning in steering.warnings)
        print(
            f"{name}: {np.sum(np.abs(misses) > 1)} of {len(misses)} intervals miss; {refusals} points not located."
        )
        print("  The truth less the value, in margins:", *np.round(misses, 2), flush=True)


if __name__ == "__main__":
    main()
