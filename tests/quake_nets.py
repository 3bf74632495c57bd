"""Small grids whose earthquakes can be worked out by hand. Sites lie on the equator, 1 degree apart."""

from functools import cache

import pandapower as pp

from cascade.scenario.case import open_case

DAY_S = 86_400
_CASES = {}  # by the net's identity; the net is kept, so that no other takes it


def net_of(loads_mw, lines, units_mw):
    """Buses 0, 1, ... with these loads; lines as (from, to, rating in MVA); units as {bus: maximum}."""
    net = pp.create_empty_network()
    for bus, load_mw in enumerate(loads_mw):
        pp.create_bus(net, 230, name=str(bus), geodata=(10.0 + bus, 0.0))
        if load_mw:
            pp.create_load(net, bus, load_mw)
    for one, other, rating_mva in lines:
        pp.create_line_from_parameters(net, one, other, 10, 0.0, 0.3, 0.0, rating_mva / 230 / 3**0.5)
    for k, (bus, most_mw) in enumerate(units_mw.items()):
        share_mw = sum(loads_mw) * most_mw / sum(units_mw.values())
        limits = {"min_p_mw": 0, "max_p_mw": most_mw, "min_q_mvar": -500, "max_q_mvar": 500}
        pp.create_gen(net, bus, share_mw, slack=k == 0, **limits)
    return net


@cache
def star():
    """A plant at bus 0 feeds 10, 20 and 40 MW over a line each."""
    return net_of([0, 10, 20, 40], [(0, 1, 100), (0, 2, 100), (0, 3, 100)], {0: 200})


@cache
def ring():
    """Bus 2 draws 100 MW through buses 1 and 3, on paths that each carry at most 70 MVA."""
    return net_of([0, 0, 100, 0], [(0, 1, 70), (1, 2, 70), (0, 3, 70), (3, 2, 70)], {0: 200})


def settings(**quake):
    return {"solver": "compiled", "reliability.enabled": False, "quake": {"layout": "lon-lat", **quake}}


def case_of(net, **quake):
    _, case = _CASES.get(id(net)) or _CASES.setdefault(id(net), (net, open_case(net, settings=settings())))
    return case.with_settings({"quake": quake})
