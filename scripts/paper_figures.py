"""Reproduces every panel of Goldobin, di Volo and Torcini (arXiv:2101.11679), and the numbers in its text."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from paper import asynchronous, hierarchy, hysteresis, misprints, sparse

from bifur.cores import usable_cores
from bifur.plots import save_figure
from bifur.results.tables import text_table, write_csv

FIGURES = {"fig1a-e": asynchronous, "fig1f-h": hysteresis, "fig2": sparse, "figS1": hierarchy}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small networks and short runs: only a sketch")
    parser.add_argument("--out", type=Path, default="results/paper", help="the folder")
    options = parser.parse_args()
    stem = options.out / ("quick" if options.quick else "paper")  # a sketch never replaces a full run

    rows = []
    pool = ThreadPoolExecutor(usable_cores())  # networks release the GIL
    try:
        for name, module in FIGURES.items():
            data = module.compute(options.quick, pool)
            fig = module.draw(data)
            for suffix in ("pdf", "png"):
                save_figure(fig, f"{stem}-{name}.{suffix}")
            rows += [{"figure": name} | row for row in module.numbers(data)]
            print(f"Wrote {stem}-{name}.pdf", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    rows += [{"figure": "misprints"} | row for row in misprints.numbers()]
    write_csv(rows, f"{stem}-numbers.csv")
    print(text_table(rows))


if __name__ == "__main__":
    main()
