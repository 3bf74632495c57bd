"""Measures every row beside its peer and writes results/benchmarks.md.

    pip install -e ".[bench]"
    python benchmarks/run.py [MODULE ...]

Name modules to measure only those. It needs the public grids in ../shared, and an otherwise idle machine.
"""

import sys
from importlib import import_module

from common import ROOT, SHARED, hardware, table, update_section
from threadpoolctl import threadpool_limits

MODULES = {
    "solver": "Power flow",
    "cascades": "Cascades",
    "loaded_case": "A loaded case",
    "studies": "Studies",
    "whole_studies": "Whole studies",
    "scale": "Scale",
    "robustness": "Fragile results",
    "earthquake": "Earthquakes",
    "connectivity": "Connectivity",
    "stochastic_flow": "Stochastic flow",
    "assessment": "Reliability of a phase",
}
PAGE = ROOT / "results/benchmarks.md"


def three_digits(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    scale, unit = next((s, u) for s, u in ((1, "s"), (1e-3, "ms"), (0, "µs")) if seconds >= s)
    return f"{three_digits(seconds / (scale or 1e-6))} {unit}"


def cells(row: dict) -> list[str]:
    if row["peer_s"] is None:
        return [row["work"], duration(row["ours_s"]), "", "", "", row["target"]]
    ratio = three_digits(row["peer_s"] / row["ours_s"])
    return [row["work"], duration(row["ours_s"]), row["peer"], duration(row["peer_s"]), ratio, row["target"]]


def main(names: list[str]) -> None:
    if unknown := set(names) - set(MODULES):
        sys.exit(f"Unknown module {', '.join(unknown)}; there are {', '.join(MODULES)}.")
    if not SHARED.is_dir():
        sys.exit("The benchmarks need the public grids in ../shared: docs/validation.md lists them.")
    if not names or not PAGE.exists():
        _, *sections = (PAGE.read_text() if PAGE.exists() else "").partition("\n## ")  # each stays until it is replaced
        PAGE.write_text(
            f"# Benchmarks\n\nWritten by `python benchmarks/run.py` on {hardware()}.\n"
            "Each module's docstring in `benchmarks/` gives its method. The ratio is the peer's time over ours.\n"
            + "".join(sections)
        )
    for name in names or MODULES:
        module = import_module(name)
        with threadpool_limits(1):
            text = table(["Work", "Ours", "Peer", "Its time", "Ratio", "Target"], map(cells, module.rows()))
        print(text, flush=True)
        update_section(PAGE, MODULES[name], text)


if __name__ == "__main__":
    main(sys.argv[1:])
