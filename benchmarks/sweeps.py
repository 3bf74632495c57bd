"""The characteristic length along both axes of a sweep, on three small grids."""

from common import CASE118, path_of, table

import cascade

GRIDS = ("pglib_opf_case24_ieee_rts.m", "case39", CASE118)
_SAMPLES = 400


def section() -> str:
    headers = ["Grid", "Axis", "Length: first level, greatest, last level", "Shape", "Critical point"]
    headers += ["Blackouts there", "Half are blackouts from", "Load is lost with no failure from", "Failed"]
    return table(headers, [_row(name, axis) for name in GRIDS for axis in ("load", "usage")])


def _row(name: str, axis: str) -> list[object]:
    result = cascade.sweep(path_of(name), axis=axis, samples=_SAMPLES)
    levels, summary = result.levels.set_index("level"), result.summary
    length, point = 1000 * levels["characteristic_length"], summary["critical_point"]
    return [
        f"`{name}`",
        axis,
        ", ".join(f"{float(f'{value:.2g}'):g}" for value in (length.iloc[0], length.max(), length.iloc[-1])),
        summary["shape"].replace("_", " "),
        "{level:g} ({low:g} to {high:g})".format(**point) if point else "none",
        f"{levels['blackout_probability'][point['level']]:.0%}" if point else "",
        summary["blackout_level"] or "never",
        min(levels.index[levels["undisturbed_lost_mw"] > 0], default="never"),
        levels["failed"].sum(),
    ]
