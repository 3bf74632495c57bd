"""The public RAW files against their stored voltages and pypowsybl, and RTS-GMLC in three formats."""

import re

import numpy as np
import pandapower
import pytest
from readers.psse_oracle import pypowsybl_voltages

from cascade.grid.build import build_grid
from cascade.readers import read
from cascade.readers.psse import read_raw

pytestmark = pytest.mark.external

SOLVED = [
    "psse/IEEE_14_bus_rev35.raw",
    "psse/IEEE_24_bus.raw",
    "psse/IEEE_24_bus_rev35.raw",
    "psse/case73.raw",
]
IEEE300 = "psse/IEEE300Bus.raw"
RTS = "rts-gmlc/RTS-GMLC.RAW"


def solve(net):
    pandapower.runpp(net, numba=False)
    return net.res_bus.vm_pu


def off_stored(path, freeze_units=False):
    net = read_raw(path).net
    if freeze_units:
        net.gen["vm_pu"] = net.bus.start_vm_pu[net.gen.bus].to_numpy()
    return (solve(net) - net.bus.start_vm_pu).abs().set_axis(net.bus.label)


def off_pypowsybl(path, adjust=lambda network, net: None):
    net = read_raw(path).net
    theirs = pypowsybl_voltages(path, lambda network: adjust(network, net)).abs()
    return np.abs(solve(net).to_numpy() - theirs[net.bus.label].to_numpy()).max()


@pytest.mark.parametrize("name", SOLVED)
def test_voltages_are_those_stored_in_the_file(shared, name):
    assert off_stored(shared / "grids" / name).max() < 1e-3


@pytest.mark.parametrize("name", [*SOLVED, RTS])
def test_voltages_are_those_of_pypowsybl(shared, name):
    assert off_pypowsybl(shared / "grids" / name) < 1e-6


def test_ieee300_was_solved_with_reactive_limits_and_magnetising_split_between_the_ends(shared, tmp_path):
    path = shared / "grids" / IEEE300
    assert off_stored(path).max() == pytest.approx(1.0103 - 0.94456)  # bus 125: setpoint, stored voltage
    off = off_stored(path, freeze_units=True)
    assert set(off.index[off > 1e-3]) == {"175", "224", "226"}
    assert off.max() < 2e-3

    shunts = []

    def split(match):
        shunts.extend(f"{end},'{len(shunts)}M',1,0,{50 * float(match[4])}\n" for end in (match[2], match[3]))
        return match[1] + "0,"

    content = re.sub(r"(?m)^( *(\d+), *(\d+), *0,'..',1,1,1, *0.00000,) *(\S+?),", split, path.read_text())
    end = "0 / END OF FIXED SHUNT"
    (tmp_path / "split.raw").write_text(content.replace(end, "".join(shunts) + end))
    assert off_stored(tmp_path / "split.raw", freeze_units=True).max() < 1e-4


def test_ieee300_agrees_with_pypowsybl_once_its_converters_draw_the_same(shared):
    def same_power_factors(network, net):
        factors = net.sgen.p_mw.abs() / np.hypot(net.sgen.p_mw, net.sgen.q_mvar)
        stations = network.get_lcc_converter_stations().index
        network.update_lcc_converter_stations(id=list(stations), power_factor=list(factors))

    assert off_pypowsybl(shared / "grids" / IEEE300) > 1e-2
    assert off_pypowsybl(shared / "grids" / IEEE300, same_power_factors) < 1e-3


def test_the_converters_of_ieee300_draw_what_its_stored_voltages_leave_for_them(shared):
    grid = build_grid(read_raw(shared / "grids" / IEEE300))
    voltage = grid.voltage_pu[grid.buses.node]
    fed = voltage * np.conj(admittances(grid) @ voltage) * grid.base_mva
    np.add.at(fed, grid.loads.bus, grid.loads.p_mw + 1j * grid.loads.q_mvar)
    ends = grid.units.partner >= 0
    np.subtract.at(fed, grid.units.bus[~ends], grid.units.p_mw[~ends])
    assert grid.units.p_mw[ends] == pytest.approx(fed[grid.units.bus[ends]].real, abs=0.02)
    # The rectifier shares its bus with a generator, so only the inverter's reactive power stands alone.
    assert grid.units.q_mvar[ends][1] == pytest.approx(fed[grid.units.bus[ends]][1].imag, abs=0.02)


def admittances(grid):
    matrix, branches = np.diag(grid.shunt_pu[grid.buses.node]), grid.branches
    ends = branches.from_bus, branches.to_bus
    for (row, column), values in zip(np.ndindex(2, 2), branches.admittance_pu.T, strict=True):
        np.add.at(matrix, (ends[row], ends[column]), values * branches.in_service)
    return matrix


@pytest.fixture(scope="module")
def rts(shared):
    folder = shared / "grids/rts-gmlc"
    return [read(folder / name) for name in ("RTS_GMLC.m", "RTS-GMLC.RAW", "pandapower_net.json")]


def test_rts_gmlc_has_the_same_voltages_in_three_formats(rts):
    matpower, raw, json = (solve(reading.net).to_numpy() for reading in rts)
    assert raw == pytest.approx(matpower, abs=1e-6)
    assert json == pytest.approx(matpower, abs=1e-9)


def test_rts_gmlc_differs_between_formats_only_where_the_files_do(rts):
    matpower, raw, json = grids = [build_grid(reading) for reading in rts]
    assert admittances(json) == pytest.approx(admittances(matpower), abs=1e-6)
    differing = np.abs(admittances(raw) - admittances(matpower)).max(axis=1) > 1e-6
    assert [raw.buses.ids[k] for k in np.flatnonzero(differing)] == ["bus:323", "bus:325"]
    assert [grid.branches.is_transformer.sum() for grid in grids] == [16, 15, 16]
    assert [(grid.units.partner >= 0).sum() for grid in grids] == [2, 0, 0]
    assert [len(grid.units) for grid in grids] == [160, 160, 158]
    output = [np.bincount(g.units.bus, g.units.p_mw * g.units.in_service, 73) for g in grids]
    assert output[1] == pytest.approx(output[0])
    assert output[2] == pytest.approx(output[0], abs=0.005)
    for grid in grids:
        assert grid.demand_mw == 8550
        assert np.sort(grid.branches.rate_a_mva) == pytest.approx(np.sort(matpower.branches.rate_a_mva))


def test_the_voltages_stored_in_rts_gmlc_contradict_its_own_setpoints(shared):
    path = shared / "grids" / RTS
    net = read_raw(path).net
    units = net.gen[net.gen.in_service]
    contradiction = np.abs(units.vm_pu.to_numpy() - net.bus.start_vm_pu[units.bus].to_numpy()).max()
    assert contradiction == pytest.approx(1.03804 - 0.9568)
    assert off_stored(path).max() == pytest.approx(contradiction)
