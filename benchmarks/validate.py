"""Measures the figures of docs/validation.md again, and writes them into that page.

    python benchmarks/validate.py [MODULE ...]

It needs the public grids in ../shared. All of it takes about an hour of CPU time, half of that in `risk_default`.
"""

import re
import sys
from importlib import import_module

from common import ROOT, SHARED

MODULES = (
    "solved_cases",
    "formats",
    "models",
    "load_levels",
    "soak",
    "parity",
    "collapses",
    "operator_actions",
    "other_tools",
    "violations",
    "sensitivity",
    "risk_sampling",
    "risk_default",
    "observed_cascades",
    "sweeps",
    "attack_search",
    "facts_outages",
)
PAGE = ROOT / "docs/validation.md"


def main(names: list[str]) -> None:
    if unknown := set(names) - set(MODULES):
        sys.exit(f"Unknown module {', '.join(unknown)}; there are {', '.join(MODULES)}.")
    if not SHARED.is_dir():
        sys.exit(f"The validation needs the public grids in ../shared: {PAGE.name} lists them.")
    for name in names or MODULES:
        print(text := import_module(name).section(), flush=True)
        before, _, after = re.split(rf"(?s)<!-- {name} -->(.*?)<!-- end -->", PAGE.read_text())
        PAGE.write_text(f"{before}<!-- {name} -->\n{text}<!-- end -->{after}")


if __name__ == "__main__":
    main(sys.argv[1:])
