"""External grids as slack generators, and the checks on what holds the voltage."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cascade.errors import InputError, listed
from cascade.readers.flatten.injections import LIMITS, identity
from cascade.readers.nets import add_rows, flags, islands, numbers
from cascade.readers.reading import Net


def check_sources(net: Net) -> None:
    """Refuse a net that nothing supplies, or in which units dispute a voltage."""
    alive = net.bus.in_service.to_numpy()

    def held(rows: pd.DataFrame, bus: str, setpoint: str, *conditions: str) -> tuple[NDArray, NDArray]:
        at = rows[bus].to_numpy(np.int64)
        holding = np.all([alive[at], *(flags(rows, column) for column in ("in_service", *conditions))], axis=0)
        return at[holding], numbers(rows, setpoint)[holding]

    units = [held(net[table], "bus", "vm_pu") for table in ("ext_grid", "gen")]
    if not any(len(at) for at, _ in units):
        raise InputError(f"{net.name}: no generator (gen) or external grid is in service.")
    units += [held(net.dcline, f"{end}_bus", f"vm_{end}_pu") for end in ("from", "to")]
    units += [held(net[table], "bus", "set_vm_pu", "controllable") for table in ("svc", "ssc")]
    bus, vm_pu = map(np.concatenate, zip(*units, strict=True))
    _, first, node = np.unique(islands(net, branches=())[bus], return_index=True, return_inverse=True)
    disputed = pd.unique(bus[~np.isclose(vm_pu, vm_pu[first][node])])
    if len(disputed):
        raise InputError(f"{net.name}: the units at bus {listed(net.bus.label[disputed])} differ in voltage setpoint.")


def convert_external_grids(net: Net, solution: Net | None) -> None:
    """Each becomes a slack `gen` with the output that it has in the solution, or else with none."""
    grid = net.ext_grid
    p_mw = 0.0 if solution is None else np.nan_to_num(numbers(solution.res_ext_grid, "p_mw"))
    # They come first, as in pandapower, unless the units are numbered already.
    order = np.inf if np.isfinite(numbers(net.gen, "order")).any() else -1
    own = {"p_mw": p_mw, "vm_pu": grid.vm_pu, "slack": True, "slack_weight": grid.slack_weight}
    limits = {column: numbers(grid, column) for column in LIMITS}
    own |= {column: grid[column] for column in ("stored_p_mw", "stored_q_mvar") if column in grid}
    add_rows(net, "gen", identity(grid, "ext_grid", order) | own | limits)


def settle_shared_islands(net: Net, solution: Net | None) -> list[str]:
    """Where several slacks share an island, give each its solved output.

    A slack `gen` has no angle of its own. So where their angles differ, only the first stays a slack. The
    others keep `was_slack`, and remain sources of the same size.
    """
    is_slack = flags(net.gen, "slack") & flags(net.gen, "in_service")
    if is_slack.sum() < 2:
        return []
    slacks = net.gen[is_slack].sort_values("order")
    island = pd.Series(islands(net)[slacks.bus], slacks.index)
    slacks = slacks[slacks.bus.groupby(island).transform("nunique") > 1]
    if slacks.empty:
        return []
    buses = listed(net.bus.label[slacks.bus.unique()])
    if solution is None:
        return [f"Bus {buses} are references of one island with no solution; their angles are left out."]
    own = slacks.index.intersection(solution.res_gen.index)
    net.gen.loc[own, "p_mw"] = solution.res_gen.p_mw[own]
    angle = pd.Series(solution.res_bus.va_degree.to_numpy()[slacks.bus], slacks.index).groupby(island)
    differs = angle.transform("max") - angle.transform("min") > 1e-9
    demoted = net.gen.index.isin(slacks.index[differs & (angle.cumcount() > 0)])
    net.gen["slack"], net.gen["was_slack"] = net.gen.slack & ~demoted, (flags(net.gen, "was_slack") | demoted) * 1.0
    return [f"Several references share an island (bus {buses}): each starts at its solved output."]
