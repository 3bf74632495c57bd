"""Small grids for the tests of the grid readers."""

import copy
import random
from functools import cache

import pandapower as pp
import pandas as pd
from pandapower.io_utils import to_dict_of_dfs

from cascade.readers.nets import empty_net, quiet

# A step-up transformer with its tap on the low side, a charged phase shifter, and a first unit that is off.
CASE_M = """function mpc = four
% A comment with a quote ' and a bracket ]
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	10	3	0	0	0	0	1	1.02	0	20	1	1.1	0.9;
	20	1	40.5	12	0	5	1	1	0	230	1	1.1	0.9;
	30	2	60	20	0	0	1	1	0	230	1	1.1	0.9;
	40	1	25	8	1	0	1	1	0	115	1	1.1	0.9;
];
mpc.gen = [
	10	80	0	90	-90	1.02	120	1	150	10;
	30	10	0	20	-20	0.95	30	0	25	0;
	30	35	0	Inf	-40	1.01	60	1	50	5;
	40	6	2	3	-3	1	10	1	8	0;
];
mpc.branch = [
	10	20	0.002	0.06	0	160	180	200	0.97	0	1	-360	360;
	20	30	0.01	0.08	0.12	120	0	0	0	0	1	-360	360;
	30	20	0.012	0.09	0.1	9900	0	0	0	0	0	-360	360;
	30	40	0.003	0.11	0.04	0	0	0	1.03	4	1	-360	360;
];
mpc.bus_name = {
	'Weir';
	'Müller''s 50% yard';
	'Ford';
	'Quay';
};
"""


def solve(net, **options):
    """A solved copy."""
    net = copy.deepcopy(net)
    with quiet():
        pp.runpp(net, numba=False, lightsim2grid=False, **options)
    return net


def add_line(net, first, second, **columns):
    return pp.create_line_from_parameters(net, first, second, 12.0, 0.1, 0.4, 10.0, 0.5, **columns)


def add_trafo3w(net, hv, mv, lv, **columns):
    given = {"shift_mv_degree": 30, "shift_lv_degree": 150, "tap_neutral": 0, "tap_changer_type": "Ratio"}
    return pp.create_transformer3w_from_parameters(
        net, hv, mv, lv, 112, 21, 10, 60, 40, 25, 11, 7, 16, 0.3, 0.25, 0.35, 30, 0.4, **given | columns
    )


def ring():
    """Four 110 kV buses with gaps in their indices, and idle buses at 20 kV (50) and 10 kV (60)."""
    return copy.deepcopy(_ring())


@cache
def _ring():
    net = empty_net(name="ring")
    pp.create_buses(net, 6, [110, 110, 110, 110, 20, 10], index=[7, 3, 12, 40, 50, 60], name=list("ABCDEF"))
    pp.create_ext_grid(net, 7, vm_pu=1.02, va_degree=5, max_p_mw=300)
    for index, ends in zip((9, 2, 5, 30), ((7, 3), (3, 12), (12, 40), (40, 7)), strict=True):
        add_line(net, *ends, index=index)
    pp.create_loads(net, [3, 12, 40], [20, 30, 10], [5, 9, 2])
    return net


def everything():
    """The ring with nearly every kind of element."""
    return copy.deepcopy(_everything())


@cache
def _everything():
    net = ring()
    net.bus.loc[7, "geo"] = '{"coordinates": [3.5, -2.0], "type": "Point"}'
    add_trafo3w(net, 12, 50, 60, tap_side="mv", tap_pos=2, tap_step_percent=1.5)
    pp.create_switch(net, 40, add_line(net, 3, 40, parallel=2), "l", closed=False)
    pp.create_load(net, 50, 8, 2, scaling=0.5)
    pp.create_gen(net, 40, 15, 1.015, max_p_mw=30, scaling=0.8)
    pp.create_sgen(net, 60, 3, 0.5)
    pp.create_storage(net, 60, -2, 10)
    pp.create_ward(net, 3, 2, 1, 0.5, -3)
    pp.create_xward(net, 12, 1, 0.5, 0.2, 0.1, 1, 30, 1.01)
    pp.create_shunt(net, 50, -1, step=2, max_step=3, vn_kv=21)
    pp.create_dcline(net, 7, 3, 5, 1, 0.1, 1.02, 1.012)
    pp.create_impedance(net, 7, 12, 0.02, 0.2, 50)
    return net


def write_excel(net, path, edit=lambda sheets: None):
    """What `pandapower.to_excel` writes, without its need for xlsxwriter."""
    sheets = to_dict_of_dfs(net, include_std_types=False, include_empty_tables=False)
    edit(sheets)
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name)
    return path


def mutants(data, pieces, count, seed):
    """Copies of some bytes, each cut off or with a few of them deleted, replaced or inserted."""
    chance = random.Random(seed)
    for _ in range(count):
        at, piece = chance.randrange(len(data)), chance.choice(pieces)
        kept = chance.choice([at, at + len(piece), at + len(piece), at + chance.randrange(12), len(data)])
        yield data[:at] + chance.choice([piece, piece, b""]) + data[kept:]
