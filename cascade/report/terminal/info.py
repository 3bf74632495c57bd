"""A grid in a few lines."""

from collections.abc import Iterator
from typing import Any

from cascade.report.terminal import table
from cascade.report.text import megawatts
from cascade.store import Record


def render(record: Record) -> Iterator[Any]:
    summary, base = record.summary, record.summary["base_case"]
    yield f"{summary['title']}: {megawatts(summary['demand_mw'])} MW of demand."
    examples = {name: ", ".join(record.table(name)["id"][:3]) for name in ("buses", "branches", "units", "loads")}
    rows = [[name, count["in_service"], count["all"], examples[name]] for name, count in summary["counts"].items()]
    yield table(["Elements", "In service", "All", "First ids"], rows, left=[0, 3])
    voltages = summary["as_given"]["vm_pu"].values()
    if summary["as_given"]["converged"]:
        yield f"As given, the power flow converges, with voltages of {min(voltages):.3f} to {max(voltages):.3f} pu."
    else:
        yield "As given, the power flow has no solution."
    yield (
        f"The base case generates {megawatts(base['generation_mw'])} MW, with voltages of {base['min_vm_pu']:.3f} to "
        f"{base['max_vm_pu']:.3f} pu and loadings of up to {base['max_loading']:.1%}."
    )
    yield f"Warnings on what was left out, assumed or corrected: {len(summary['warnings']) or 'none'}."
