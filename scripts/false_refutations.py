"""How often `validate` refutes a claim that is true.

    python scripts/false_refutations.py [STUDY] [--seeds 20] [--neurons 8000] [--dwell T]

For a globally coupled population the exact mean field is the limit of large networks. So all of its claims
are true, and each refutation is false.
"""

import argparse
from collections import Counter

import bifur
import network_check


def main() -> None:
    parser = argparse.ArgumentParser(description="Count the refutations of the exact mean field's claims.")
    parser.add_argument("study", nargs="?", default="noise-hysteresis")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--neurons", type=int, default=8000)
    parser.add_argument("--dwell", type=float)
    arguments = parser.parse_args()
    study = bifur.load_study(arguments.study, {"reduction.method": "fokker-planck"})
    if study.model.population is None or study.model.population.K:
        parser.error("only the exact mean field of a global population is known to be true")
    diagram, counts, runs_with_one = bifur.compare(study.diagram()), Counter[str](), 0
    for seed in range(arguments.seeds):
        result = network_check.validate(diagram, neurons=arguments.neurons, seed=seed, dwell=arguments.dwell)
        counts.update(result.counts)
        runs_with_one += result.counts["refuted"] > 0
        refuted = (verdict for verdict in result.verdicts if verdict.verdict == "refuted")
        print(f"seed {seed}: {result.counts}", *refuted, sep="\n  ", flush=True)
    print(f"{counts.total()} true claims: {dict(counts)}.")
    print(f"{runs_with_one} of {arguments.seeds} runs refuted at least one.")


if __name__ == "__main__":
    main()
