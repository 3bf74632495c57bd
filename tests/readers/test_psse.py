"""RAW files written here, checked against circuit equations and pypowsybl."""

import cmath
import itertools
import math
import random
import re

import numpy as np
import pandapower
import pytest
from readers.psse_oracle import pypowsybl_voltages

from cascade.errors import InputError
from cascade.grid.build import build_grid
from cascade.grid.side_tables import apply_table
from cascade.readers.psse import read_raw

GROUPS = [
    "bus", "load", "fixed_shunt", "generator", "branch", "system_switching_device", "transformer", "area",
    "two_terminal_dc", "vsc_dc", "impedance_correction", "multi_terminal_dc", "multi_section_line", "zone",
    "inter_area_transfer", "owner", "facts", "switched_shunt", "gne", "induction_machine", "substation",
]  # fmt: skip
OWNERS = "1,1.0,0,1.0,0,1.0,0,1.0"


def rates(version):
    return "110,120,130" + ",0" * (9 if version > 33 else 0)


def bus(number, kv, kind=1, vm=1.0, va=0.0):
    return f"{number},'BUS {number}',{kv},{kind},1,1,1,{vm},{va}"


def load(at, p, q, rest="0,0,0,0,1,1", label="1"):
    return f"{at},'{label}',1,1,1,{p},{q},{rest}"


def generator(at, version=33, p=20, vs=1.02, remote=0, q="300,-300", wind="0,1.0", label="1"):
    extra = "0," if version == 35 else ""
    return f"{at},'{label}',{p},0,{q},{vs},{remote},{extra}100,0,1,0,0,1,1,100,400,10,{extra}{OWNERS},{wind}"


def line(one, other, version=33, z="0.01,0.08,0.1", shunts="0,0,0,0", label="1"):
    name = "'A LINE'," if version > 33 else ""
    return f"{one},{other},'{label}',{z},{name}{rates(version)},{shunts},1,1,0,{OWNERS}"


def winding(windv, nomv=0, angle=0, version=33, control=0, table=0):
    node = "0," if version == 35 else ""
    return f"{windv},{nomv},{angle},{rates(version)},{control},0,{node}1.1,0.9,1.1,0.9,33,{table},0,0,0"


def transformer(ends, impedances, *windings, codes="1,1,1", magnetising="0,0", status=1, more=""):
    head = f"{ends},'1',{codes},{magnetising},2,'T',{status},{OWNERS},'YNyn0'{more}"
    return "\n".join([head, impedances, *windings])


def text(version=33, **groups):
    lines = [f"0, 100.0, {version}, 0, 0, 60.0 / a test", "A title's first line", ""]
    if version > 33:
        lines += ["GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1", "SET 1"', "0 / END OF SYSTEM-WIDE DATA"]
    for name in GROUPS:
        if version > 33 or name not in ("system_switching_device", "substation"):
            lines[-1] += f", BEGIN {name.replace('_', ' ').upper()} DATA" if lines[-1][:3] == "0 /" else ""
            lines += [*groups.pop(name, []), "0 / END"]
    assert not groups
    return "\n".join([*lines, "Q", ""])


def two_buses(version=33, kv=230, **groups):
    plain = {
        "bus": [bus(1, 230, 3), bus(2, kv)],
        "load": [load(2, 60, 20)],
        "generator": [generator(1, version)],
        "branch": [] if "transformer" in groups else [line(1, 2, version)],
    }
    return text(version, **plain | groups)


def whole(version):
    return text(
        version,
        bus=[bus(1, 230, 3), bus(2, 230), bus(3, 115, 2), bus(4, 13.8), bus(5, 115), bus(6, 115, 4)],
        load=[load(2, 40, 10), load(4, 15, 5), load(5, 50, 20), load(5, 5, 1, label="2")],
        fixed_shunt=["5,'1',1,1.0,8.0", "2,'1',0,0,90"],
        generator=[generator(1, version), generator(3, version, p=30, vs=1.01)],
        branch=[line(1, -2, version, shunts="0.01,0.02,0,-0.05"), line(3, 5, version)],
        transformer=[
            transformer(
                "2,3,4",
                "0.002,0.09,100,0.004,0.12,100,0.003,0.2,100,1.0,0",
                winding(1.03, version=version),
                winding(0.99, version=version),
                winding(1.01, angle=-30, version=version),
            ),
            transformer("5,1,0", "0,0.11,100", winding(0.97, angle=3, version=version), "1.04,0"),
        ],
        switched_shunt=[
            "4,'1',1,0,1,1.05,0.95,0,0,100,'',6.0,1,2,3.0" if version == 35 else "4,1,0,1,1.05,0.95,0,100,'',6.0,2,3.0"
        ],
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "grid.raw"


@pytest.fixture
def read(path):
    def read(content):
        path.write_text(content)
        return read_raw(path)

    return read


def solved(reading):
    net = reading.net
    pandapower.runpp(net, numba=False, tolerance_mva=1e-9)
    volts = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    return dict(zip(net.bus.label, volts, strict=True))


def noted(reading, words):
    return any(words in note for note in reading.notes)


def far_end(source, impedance, drawn):
    """The voltage behind an impedance, where `drawn` gives the power at a voltage magnitude."""
    voltage = source
    for _ in range(200):
        voltage = source - impedance * (drawn(abs(voltage)) / voltage).conjugate()
    return voltage


def assert_as_pypowsybl(path, ours, within):
    theirs = pypowsybl_voltages(path)
    assert len(theirs) > 1
    assert [ours[number] for number in theirs.index] == pytest.approx(list(theirs), abs=within)


def test_the_three_versions_give_one_grid(read):
    grids = [build_grid(read(whole(version))) for version in (33, 34, 35)]
    for grid in grids:
        assert grid.branches.ids == (
            "branch:1-2",
            "branch:3-5",
            *(f"branch:{n}-2/3/4" for n in "234"),
            "branch:5-1",
        )
        assert grid.branches.admittance_pu == pytest.approx(grids[0].branches.admittance_pu)
        assert grid.shunt_pu.sum() == pytest.approx(0.01 + 0.14j)
        assert set(zip(grid.branches.rate_a_mva, grid.branches.rate_c_mva, strict=True)) == {(110, 130)}
        assert (grid.units.min_p_mw[0], grid.units.max_p_mw[0], grid.demand_mw) == (10, 400, 110)
        assert not grid.buses.in_service[5]


@pytest.mark.parametrize("version", [33, 35])
def test_a_grid_with_most_kinds_of_element_solves_as_in_pypowsybl(read, path, version):
    content = re.sub(r"GENERAL.*\nRATING.*\n", "", whole(version)).replace("1,-2,", "1,2,")
    assert_as_pypowsybl(path, solved(read(content)), 1e-6)


def nameplate(cw, cz, cm, nominal=(220, 121)):
    """60 MVA, tapped to 231 and 119 kV: 12% impedance, 240 kW load loss, 0.8% and 45 kW at no load."""
    r = 0.24 / 60
    z = complex(r, math.sqrt(0.12**2 - r**2))
    y = complex(0.045 / 60, -math.sqrt(0.008**2 - (0.045 / 60) ** 2)) * 0.6 * (230 / nominal[0]) ** 2
    taps = {1: (231 / 230, 119 / 115), 2: (231, 119), 3: (231 / nominal[0], 119 / nominal[1])}[cw]
    impedance = {1: f"{z.real / 0.6},{z.imag / 0.6}", 2: f"{z.real},{z.imag}", 3: "240000,0.12"}[cz]
    return transformer(
        "1,2,0",
        f"{impedance},60",
        winding(taps[0], nominal[0], 10),
        f"{taps[1]},{nominal[1]}",
        codes=f"{cw},{cz},{cm}",
        magnetising={1: f"{y.real},{y.imag}", 2: "45000,0.008"}[cm],
    )


FEEDER = {"generator": [generator(9)], "branch": [line(9, 1, z="0.01,0.2,0")]}
# pypowsybl has the magnetising branch behind the ratio, the format at the bus. Here that moves up to
# 10% of 0.005 pu, behind 0.2 pu; leaving the branch out would show as 1e-3 pu.
MAGNETISING_SIDE = 1.5e-4
CODES = list(itertools.product((1, 2, 3), (1, 2, 3), (1, 2)))


@pytest.mark.parametrize("codes", CODES)
def test_every_unit_code_gives_the_nameplates_transformer(read, codes):
    reading = read(two_buses(kv=115, transformer=[nameplate(*codes)]))
    voltage = solved(reading)["2"]
    ohm = complex(0.004, math.sqrt(0.12**2 - 0.004**2)) * 119**2 / 60
    open_circuit_kv = cmath.rect(1.02 * 230 * 119 / 231, math.radians(-10))
    expected_kv = far_end(open_circuit_kv, ohm, lambda _: 60 + 20j)
    assert voltage * 115 == pytest.approx(expected_kv, abs=1e-6)
    no_load = complex(0.045, math.sqrt(0.48**2 - 0.045**2)) * (1.02 * 230 / 220) ** 2
    supplied = complex(*reading.net.res_gen.loc[0, ["p_mw", "q_mvar"]])
    assert supplied == pytest.approx(60 + 20j + ohm * abs((60 + 20j) / expected_kv) ** 2 + no_load, abs=1e-5)


@pytest.mark.parametrize("codes", CODES)
def test_every_unit_code_solves_as_in_pypowsybl(read, path, codes):
    groups = {"bus": [bus(1, 230), bus(2, 115), bus(9, 230, 3)], "transformer": [nameplate(*codes)], **FEEDER}
    assert_as_pypowsybl(path, solved(read(two_buses(**groups))), MAGNETISING_SIDE)


def test_pypowsybl_agrees_closely_where_the_side_of_the_magnetising_branch_does_not_matter(read, path):
    unit = nameplate(2, 3, 2, nominal=(230, 121)).replace("\n231,", "\n230,")
    groups = {"bus": [bus(1, 230), bus(2, 115), bus(9, 230, 3)], "transformer": [unit], **FEEDER}
    assert_as_pypowsybl(path, solved(read(two_buses(**groups))), 1e-7)


def three_windings(impedances, taps=(1.02, 1, 0.98), version=33, tables=(0, 0, 0), groups=None, **options):
    windings = [
        winding(tap, kv, 0, version, table=n) for tap, kv, n in zip(taps, (230, 115, 13.8), tables, strict=True)
    ]
    plain = {
        "bus": [bus(1, 230, 3), bus(2, 115), bus(3, 13.8)],
        "load": [load(2, 50, 15), load(3, 10, 4)],
        "generator": [generator(1, version)],
        "transformer": [transformer("1,2,3", impedances + ",1.0,0", *windings, **options)],
    }
    return text(version, **plain | (groups or {}))


@pytest.mark.parametrize(
    ("codes", "impedances", "taps"),
    [
        ("1,1,1", "0.002,0.1,100,0.004,0.15,100,0.003,0.2,100", (1.02, 1, 0.98)),
        ("2,2,2", "0.002,0.1,150,0.004,0.06,40,0.003,0.09,50", (235, 117, 13.2)),
        ("3,3,1", "3e5,0.1,150,9e4,0.06,40,1e5,0.09,50", (1.02, 1.01, 0.98)),
    ],
)
def test_three_winding_transformers_solve_as_in_pypowsybl(read, path, codes, impedances, taps):
    magnetising = "5e4,0.004" if codes[-1] == "2" else "0.0005,-0.004"
    groups = {"bus": [bus(1, 230), bus(2, 115), bus(3, 13.8), bus(9, 230, 3)], **FEEDER}
    content = three_windings(impedances, taps, groups=groups, codes=codes, magnetising=magnetising)
    assert_as_pypowsybl(path, solved(read(content)), MAGNETISING_SIDE)


@pytest.mark.parametrize(("status", "on"), [(0, "000"), (1, "111"), (2, "101"), (3, "110"), (4, "011")])
def test_the_status_says_which_winding_is_out(read, status, on):
    grid = build_grid(read(three_windings("0,0.1,100,0,0.15,100,0,0.2,100", status=status)))
    assert "".join(str(int(flag)) for flag in grid.branches.in_service) == on


def test_a_leg_without_impedance_is_solved_and_noted(read):
    reading = read(three_windings("0,0.1,100,0,0.3,100,0,0.2,100", taps=(1, 1, 1)))
    assert solved(reading)["2"] == pytest.approx(far_end(1.02, 0.1j, lambda _: 0.5 + 0.15j), abs=2e-5)
    assert noted(reading, "next to no impedance")


LONG_TABLE = "7," + ",".join(f"{t},1,0" for t in range(-50, 0, 9)) + "\n0,1,0,20,1.4,0.2,0,0,0"


@pytest.mark.parametrize(
    ("version", "table", "control", "factor"),
    [
        (33, "7,0.9,0.8,1.1,1.2,0,0", 1, 1.1),
        (33, "7,0.9,0.8,1.0,0.9", 0, 0.9),
        (33, "7,-20,1.4,0,1,20,1.4", 0, 1.2),
        (34, "7,0.9,0.8,0,1.1,1.2,0,0,0,0", -1, 1.1),
        (35, LONG_TABLE, 3, 1.2 + 0.1j),
    ],
)
def test_impedance_is_corrected_at_the_stored_ratio_or_angle(read, version, table, control, factor):
    unit = transformer("1,2,0", "0,0.1,100", winding(1.05, 0, 10, version, control, 7), "1,0")
    grid = build_grid(read(two_buses(version, transformer=[unit], impedance_correction=[table])))
    assert abs(grid.branches.admittance_pu[0, 3]) == pytest.approx(1 / abs(0.1 * factor))
    assert 1 / grid.branches.admittance_pu[0, 3] == pytest.approx(0.1j * factor)


@pytest.mark.parametrize(("zcod", "legs"), [(0, [0.15, 0.025, 0.125]), (1, [0.225, -0.025, 0.175])])
def test_zcod_says_whether_legs_or_pairs_are_corrected(read, zcod, legs):
    tables = {"impedance_correction": ["1,0.9,2,0,1.1,2,0,0,0,0"]}
    content = three_windings("0,0.1,100,0,0.15,100,0,0.2,100", (1, 1, 1), 35, (1, 0, 0), tables, more=f",{zcod}")
    assert (1 / build_grid(read(content)).branches.admittance_pu[:, 3]).imag == pytest.approx(legs)


def test_loads_follow_voltage_and_an_inductive_yq_is_negative(read):
    content = two_buses(load=[load(2, 30, 10, "20,5,10,-8,1,1")], branch=[line(1, 2, z="0.02,0.2,0")])
    expected = far_end(1.02, 0.02 + 0.2j, lambda v: (30 + 10j + (20 + 5j) * v + (10 + 8j) * v**2) / 100)
    assert solved(read(content))["2"] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("flag", "demand"), [(0, 60), (1, 45)])
def test_distributed_generation_counts_when_it_is_on(read, flag, demand):
    content = two_buses(34, load=[load(2, 60, 20, f"0,0,0,0,1,1,0,15,0,{flag}")])
    assert read(content).net.load.p_mw.sum() == demand


@pytest.mark.parametrize(("status", "closed"), [(0, False), (1, True), (2, True)])
def test_a_switching_device_is_a_branch_in_its_state(read, status, closed):
    switch = f"1,2,'@1',0.0001,{rates(35)},{status},1,1,2,'BREAKER'"
    branches = build_grid(read(two_buses(35, system_switching_device=[switch]))).branches
    assert (branches.ids[1], branches.in_service[1]) == ("branch:1-2#2", closed)
    assert branches.impedance_pu[1] == pytest.approx(1e-4j)


@pytest.mark.parametrize(("angle", "held"), [(-2, 1.037), (0, 1.01)])
def test_remote_control_is_frozen_at_the_stored_voltage_if_there_is_one(read, angle, held):
    content = text(
        bus=[bus(1, 230, 3), bus(2, 230, va=angle), bus(3, 230, 2, vm=1.037)],
        generator=[generator(1), generator(3, vs=1.01, remote=2)],
        branch=[line(1, 2), line(2, 3)],
    )
    reading = read(content)
    assert abs(solved(reading)["3"]) == pytest.approx(held)
    assert noted(reading, "regulate another bus")


@pytest.mark.parametrize(("options", "q_mvar"), [({"q": "7,7"}, 7), ({"wind": "3,0.8"}, 30), ({"wind": "3,-0.8"}, -30)])
def test_a_plant_of_fixed_reactive_power_holds_no_voltage(read, options, q_mvar):
    units = [generator(1), generator(2, p=40, **options)]
    content = two_buses(bus=[bus(1, 230, 3), bus(2, 230, 2)], generator=units, branch=[line(1, 2, z="0,0.1,0")])
    expected = far_end(1.02, 0.1j, lambda _: complex(20, 20 - q_mvar) / 100)
    assert solved(read(content))["2"] == pytest.approx(expected)


def test_a_generator_at_a_load_bus_is_off_and_noted(read):
    reading = read(two_buses(generator=[generator(1), generator(2, p=40)]))
    assert build_grid(reading).units.in_service.tolist() == [True, False]
    assert noted(reading, "type 1")


def dc_line(mode=1, order=100, compounding=0, ohm=6.8):
    bridge = f"2,18,18,0,{ohm},230,0.8,1.0,1.5,0.5,0.00625,0,0,0,'1',0"
    return f"'DC',{mode},10,{order},500,0,{compounding},0.1,I,0,20,1\n1,{bridge}\n2,{bridge}"


@pytest.mark.parametrize(
    ("options", "expected_mw"),
    [
        ({"order": -100}, [-100.4, 100]),
        ({"order": 100.4}, [-100.4, 100]),
        ({"order": 100, "compounding": 10}, [-100, 99.6]),
        ({"mode": 2, "order": 200}, [-100.4, 100]),
        ({"mode": 0}, []),
    ],
)
def test_a_dc_line_injects_its_order_and_loses_i_squared_r(read, options, expected_mw):
    net = read(two_buses(two_terminal_dc=[dc_line(**options)])).net
    assert net.sgen.p_mw[net.sgen.in_service].tolist() == pytest.approx(expected_mw)
    assert net.load.p_mw.sum() == 60


def test_a_converter_without_overlap_draws_p_tan_alpha(read):
    ends = read(two_buses(two_terminal_dc=[dc_line(ohm=0)])).net.sgen
    assert ends.q_mvar.tolist() == pytest.approx(-ends.p_mw.abs() * math.tan(math.radians(18)))


def test_a_vsc_line_delivers_its_order_and_holds_its_voltage(read):
    link = "'V',1,10\n1,1,2,500,1.0,300,0,0,0,0,1,50,-50,0,100\n2,2,1,99.3,1.03,100,1.0,0,0,0,1,50,-50,0,100"
    reading = read(two_buses(vsc_dc=[link]))
    assert reading.net.sgen.p_mw.tolist() == pytest.approx([-100.3, 99.3])
    assert abs(solved(reading)["2"]) == pytest.approx(1.03)


def test_a_statcom_holds_its_voltage_and_is_no_source(read):
    reading = read(two_buses(facts=["'S',2,0,1,0,0,1.015,80"]))
    assert abs(solved(reading)["2"]) == pytest.approx(1.015)
    units = build_grid(reading).units
    assert (units.max_q_mvar[1], units.forming[1]) == (80, False)


def test_what_is_left_out_is_named_and_does_not_upset_what_follows(read):
    reading = read(
        two_buses(
            35,
            multi_terminal_dc=["'MT',2,1,1,1,1", "1,2", "2,2", "1,1", "1,2,'1',1,5"],
            facts=["'UPFC',1,2,4,0,0,1,0"],
            gne=["'G','MODEL',1,2,11,1,0", "0,1,1", "0 0 0 0 0 0 0 0 0 0", "0", "0"],
            induction_machine=["2,'1',1,1,2,1,1,1,1,1,5,0,2,4.0"],
            substation=["1,'SITE',0,0,0.1", "1,'N',1,1", "0", "0", "0"],
        )
    )
    assert all(noted(reading, words) for words in ("'MT'", "'UPFC'", "'G'", "Induction", "Substation"))
    assert reading.net.load.p_mw.sum() == 64


def test_blanks_defaults_comments_and_awkward_names_are_read(read):
    content = (
        "@!IC,SBASE\n0 100 33\n\n\n1 'O'HARE, A/B' 230 3\n\n2,\"B\",230 / a remark\n0\n"
        "2,,,,,6.0D1,20\n0\n0\n1 1 0 0 300 -300 1.02\n0\n@! I J\n1\t2\t1\t.01\t8e-2\t0.1\nq\n"
    )
    reading = read(content)
    assert reading.net.bus.title[0] == "O'HARE, A/B"
    assert solved(reading) == pytest.approx(solved(read(two_buses())))


def test_a_side_table_finds_circuits_and_machines_by_the_files_identifiers(read, tmp_path):
    circuits = [line(1, 2, label="2"), line(2, 1, label="B"), line(1, 2, label="1")]
    grid = build_grid(read(two_buses(branch=circuits, generator=[generator(1, label=n) for n in "21"])))
    table = tmp_path / "table.csv"
    table.write_text("from,to,ckt,rating\n1,2,1,501\n1,2,b,502\n1,2,3,503\n")
    assert apply_table(grid, table).branches.rate_a_mva.tolist() == [110, 502, 501]
    table.write_text("bus,unit,for\n1,1,0.1\n1,2,0.2\n")
    assert apply_table(grid, table).units.reliability.tolist() == [0.8, 0.9]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("100.0, 33", "100.0, 30", "line 1: the file is of version 30"),
        ("0, 100.0, 33", "1, 100.0, 33", "line 1: IC is 1"),
        ("0, 100.0, 33", "function mpc", "line 1: a PSS/E RAW file starts"),
        ("100.0, 33", "100.0, 34", "line 24: transformer data begin here"),
        ("2,'BUS 2'", "1,'BUS 2'", "line 5: bus 1 is already in line 4"),
        ("2,'BUS 2'", "0,'BUS 2'", "line 5: a line of bus data cannot start with 0"),
        ("'BUS 2'", "'BUS 2", "line 5: a quotation mark"),
        ("40,10", "NaN,10", "line 11: PL must be a number"),
        ("3,5,'1'", "3,9,'1'", "line 23: J names bus 9"),
        ("3,5,'1'", "2,1,'1'", "line 23: circuit '1' at 2-1 is already in line 22"),
        ("3,5,'1'", "3,3,'1'", "line 23: .*both ends"),
        ("5,1,0,'1',1,1,1", "5,1,0,'1',1,4,1", "line 30: CZ is 4"),
        ("0,0.11,100", "0.01", "line 31: X1-2 is missing"),
        ("1.04,0", "0.0,0", "line 33: WINDV must be above zero"),
        ("33,0,0,0,0\n1.04", "33,4,0,0,0\n1.04", "line 32: TAB names"),
        ("0 / END, BEGIN FIXED", "0\n0 / END, BEGIN FIXED", "line 16: fixed shunt data begin here"),
    ],
)
def test_bad_input_is_refused_with_the_file_the_line_and_the_cause(read, old, new, message):
    assert old in whole(33)
    with pytest.raises(InputError, match=rf"grid\.raw, .*({message})"):
        read(whole(33).replace(old, new, 1))


def test_a_file_without_a_generator_is_refused(read):
    with pytest.raises(InputError, match="no generator"):
        read(two_buses(generator=[]))


def test_a_file_cut_anywhere_before_its_last_shunt_is_refused(read):
    content = whole(35)
    for length in range(0, content.index("0 / END, BEGIN GNE"), 7):
        with pytest.raises(InputError, match=r"grid\.raw"):
            read(content[:length])


def test_a_damaged_file_is_read_or_refused_but_never_crashes(read):
    rng = random.Random(3)
    devices = two_buses(
        two_terminal_dc=[dc_line()],
        vsc_dc=["'V',1,10\n1,1,2,500,0.9,300,1\n2,2,1,50,1.03"],
        facts=["'S',1,2,3,0,0,1.015,80"],
        transformer=[nameplate(3, 3, 2).replace("33,0,", "33,1,")],
        impedance_correction=["1,0.9,0.8,1.1,1.2"],
        gne=["'G','MODEL',1,2,1,0,0", "1,1,1", "0.5"],
    )
    words = ["", "0", "-1", "2", "1e-300", "1e14", "1e999", "nan", "'", "x", "/", "\n", "0.5", "Q"]
    outcomes = []
    for content in [whole(35), devices] * 30:
        pieces = re.split(r"([,\n])", content)
        for _ in range(rng.randint(1, 4)):
            pieces[rng.randrange(len(pieces))] = rng.choice(words)
        try:
            outcomes.append(np.isfinite(build_grid(read("".join(pieces))).branches.admittance_pu).all())
        except InputError as error:
            assert "grid" in str(error)
    assert all(outcomes)
    assert 0 < len(outcomes) < 60
