"""Measures bifur beside AUTO-07p, Brian2 and its first release. Run it while the machine does nothing else."""

import argparse
import importlib
import json
import sys

from benchmarks.table import Row
from bifur.results.tables import text_table

GROUPS = ("startup", "continuation", "diagrams", "networks", "scans", "validation")


def _shown(row: Row) -> Row:
    numbers = {key: None if row[key] is None else f"{row[key]:.3g}" for key in ("ours", "peer", "ratio")}
    return (
        row | numbers | {"met": {True: "yes", False: "NO", None: None}[row["met"]], "note": row.get("note")}
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}; all by default")
    parser.add_argument("--json", action="store_true", help="print the rows as one JSON object")
    options = parser.parse_args()
    for group in set(options.groups) - set(GROUPS):
        parser.error(f"there is no group {group!r}")
    rows, failures = [], {}
    for group in options.groups or GROUPS:
        print(f"Measuring {group} …", file=sys.stderr)
        try:
            for row in importlib.import_module(f"benchmarks.{group}").rows():
                print("  " + "; ".join(str(cell) for cell in _shown(row).values() if cell), file=sys.stderr)
                rows.append(row)
        except Exception as error:  # a missing peer must not cost the other groups their results
            failures[group] = str(error)
            print(f"{group} failed: {error}", file=sys.stderr)
    if options.json:
        print(json.dumps({"rows": rows, "failures": failures}, indent=1, ensure_ascii=False, default=bool))
    elif rows:
        print(text_table([_shown(row) for row in rows]))
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
