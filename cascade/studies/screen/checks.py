"""The kernels that read the monitored elements after an outage, and check them against their limits."""

import math
from dataclasses import dataclass

from cascade.flow.blocks import squared_size
from cascade.flow.jit import inner_kernel, kernel
from cascade.grid.grid import Complexes, Floats, Ints
from reliability.bundle import Bundle

KINDS = ("loading", "low_voltage", "high_voltage", "voltage_step")
LOADING, LOW_VOLTAGE, HIGH_VOLTAGE, VOLTAGE_STEP = range(4)


@dataclass(frozen=True, eq=False)
class Thresholds(Bundle):
    """By monitored branch or bus: the values beyond which there is a violation. NaN where nothing is checked."""

    limit_mva: Floats
    loading: Floats  # as a share of that limit
    low_pu: Floats
    high_pu: Floats
    drop_pu: Floats  # negative
    rise_pu: Floats


@kernel
def read_flows(branches: Ints, loading: Floats, rating_mva: Floats, flow_mva: Floats) -> None:
    for k in range(len(branches)):
        flow_mva[k] = loading[branches[k]] * rating_mva[branches[k]]


@kernel
def read_voltages(nodes: Ints, voltage_pu: Complexes, vm_pu: Floats) -> None:
    """The magnitudes, and NaN at a de-energised node."""
    for k in range(len(nodes)):
        squared = squared_size(voltage_pu[nodes[k]])
        vm_pu[k] = math.sqrt(squared) if squared else math.nan


@kernel
def find_violations(beyond: Thresholds, flow_mva: Floats, vm_pu: Floats, before_pu: Floats, found: Floats) -> int:
    """Writes the kind, the element and the value of each violation into a row of `found`, and gives their number."""
    count = 0
    for k in range(len(flow_mva)):
        loading = flow_mva[k] / beyond.limit_mva[k]
        if loading > beyond.loading[k]:
            found[count, 0], found[count, 1], found[count, 2] = LOADING, k, loading
            count += 1
    for k in range(len(vm_pu)):
        if vm_pu[k] < beyond.low_pu[k]:
            found[count, 0], found[count, 1], found[count, 2] = LOW_VOLTAGE, k, vm_pu[k]
            count += 1
    for k in range(len(vm_pu)):
        if vm_pu[k] > beyond.high_pu[k]:
            found[count, 0], found[count, 1], found[count, 2] = HIGH_VOLTAGE, k, vm_pu[k]
            count += 1
    for k in range(len(vm_pu)):
        step_pu = vm_pu[k] - before_pu[k]
        if step_pu < beyond.drop_pu[k] or step_pu > beyond.rise_pu[k]:
            found[count, 0], found[count, 1], found[count, 2] = VOLTAGE_STEP, k, step_pu
            count += 1
    return count


@kernel
def extremes(
    flow_mva: Floats, normal_mva: Floats, emergency_mva: Floats, vm_pu: Floats
) -> tuple[float, float, float, float]:
    """The highest loading by each of the two ratings, and the lowest and highest voltage. NaN where there is none."""
    lowest_pu = highest_pu = math.nan
    for each_pu in vm_pu:  # a comparison with NaN is false, so the first number replaces it
        if not (lowest_pu <= each_pu <= highest_pu or math.isnan(each_pu)):
            lowest_pu = lowest_pu if lowest_pu < each_pu else each_pu
            highest_pu = highest_pu if highest_pu > each_pu else each_pu
    return _highest_loading(flow_mva, normal_mva), _highest_loading(flow_mva, emergency_mva), lowest_pu, highest_pu


@inner_kernel
def _highest_loading(flow_mva: Floats, rating_mva: Floats) -> float:
    highest = -1.0
    for k in range(len(flow_mva)):
        if flow_mva[k] > highest * rating_mva[k]:
            highest = flow_mva[k] / rating_mva[k]
    return highest if highest >= 0 else math.nan
