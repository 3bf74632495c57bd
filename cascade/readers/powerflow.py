"""A plain pandapower power flow: no preparation and no reactive limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandapower

from cascade.errors import InputError
from cascade.readers.nets import copied, numbers, quiet
from cascade.readers.reading import Net, Reading
from cascade.readers.tidy import tidy

# Stored options that say what the grid is, as against how to solve it, with pandapower's defaults.
MODEL_OPTIONS = {
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "neglect_open_switch_branches": False,
    "switch_rx_ratio": 2,
    "trafo3w_losses": "hv",
    "trafo_model": "t",
    "voltage_depend_loads": True,
}
_ITERATIONS = 30


def as_given(reading: Reading) -> dict[int, float] | None:
    """The voltage in pu of each supplied bus by its index, or None if the power flow has no solution."""
    with quiet():
        net = solved(tidy(reading))
    if net is None:
        return None
    voltages = zip(net.bus.source_index.tolist(), net.res_bus.vm_pu.tolist(), strict=True)
    return {index: vm_pu for index, vm_pu in voltages if np.isfinite(vm_pu)}


def solved(net: Net) -> Net | None:
    """A copy of a tidy net with its results, or None if no start converges."""
    alive = net.bus.in_service.to_numpy()
    references = [
        *net.ext_grid.bus[net.ext_grid.in_service],
        *net.gen.bus[net.gen.in_service & net.gen.slack],
    ]
    if not alive[references].any():
        return None
    options = {key: value for key, value in net.user_pf_options.items() if key in MODEL_OPTIONS}
    for start in _starts(net):
        trial = copied(net)
        trial.user_pf_options = {}
        try:
            # Compiling pandapower's numba kernels takes longer than one solve of any size gains from them.
            pandapower.runpp(trial, numba=False, lightsim2grid=False, max_iteration=_ITERATIONS, **start, **options)
        except (pandapower.LoadflowNotConverged, FloatingPointError, np.linalg.LinAlgError):
            continue
        except Exception as error:  # pandapower raises whatever a net that it cannot model happens to cause
            raise InputError(f"{net.name}: pandapower cannot model this net: {error}") from error
        return trial
    return None


def _starts(net: Net) -> Iterator[dict[str, Any]]:
    vm_pu, va_degree = numbers(net.bus, "start_vm_pu"), numbers(net.bus, "start_va_degree")
    known = (vm_pu > 0) & np.isfinite(va_degree)
    if known.any():
        # As lists, because pandapower fails on arrays where it adds buses of its own.
        vm_pu, va_degree = np.where(known, [vm_pu, va_degree], [[1.0], [0.0]]).tolist()
        yield {"init_vm_pu": vm_pu, "init_va_degree": va_degree}
    yield {"init": "auto"}  # angles from a DC flow
    yield {"init": "flat"}
