"""Small pandapower nets whose cascades have closed-form answers. Impedances are per unit on 100 MVA."""

from functools import lru_cache

import numpy as np
import pandapower as pp

from cascade.causes import LOSS_CAUSES
from cascade.engine.nets import phase_net
from cascade.events.basic import Outage
from cascade.flow.reference import admittances
from cascade.readers.nets import copied, empty_net
from cascade.scenario.case import open_case

KV = 100.0
OHM_PER_PU = KV**2 / 100


def buses(count):
    """A net with the buses 1 to `count`."""
    net = empty_net(sn_mva=100)
    pp.create_buses(net, count, KV, index=range(1, count + 1))
    return net


def line(net, one, other, x=0.01, r=0.0, b=0.0, mva=2000.0):
    nanofarad = b / OHM_PER_PU / (2 * np.pi * net.f_hz) * 1e9
    return pp.create_line_from_parameters(
        net, one, other, 1.0, r * OHM_PER_PU, x * OHM_PER_PU, nanofarad, mva / (np.sqrt(3) * KV)
    )


def unit(net, bus, p, high, low=0.0, q=(-2000.0, 2000.0), slack=False, vm=1.0):
    return pp.create_gen(net, bus, p, vm, min_p_mw=low, max_p_mw=high, min_q_mvar=q[0], max_q_mvar=q[1], slack=slack)


def load(net, bus, p, q=0.0, **more):
    return pp.create_load(net, bus, p, q, **more)


def twin_lines(x=0.001, mva=100.0, p=150.0):
    """One generator and one load, over two equal circuits."""
    return copied(_twin_lines(x, mva, p))


@lru_cache(typed=True)
def _twin_lines(x, mva, p):
    net = buses(2)
    unit(net, 1, 0, 1000, slack=True)
    line(net, 1, 2, x, mva=mva)
    line(net, 1, 2, x, mva=mva)
    load(net, 2, p)
    return net


def random_net(rng):
    """A meshed grid of 4 to 14 buses with tight ratings and limits, charging, taps and embedded generation."""
    count = int(rng.integers(4, 15))
    net = buses(count)
    ends = [(int(rng.integers(1, bus)), bus) for bus in range(2, count + 1)]
    ends += [tuple(rng.choice(count, 2, replace=False) + 1) for _ in range(count // 2 + 1)]
    for one, other in ends:
        x = rng.uniform(0.02, 0.25)
        line(net, one, other, x, r=x * rng.uniform(0, 0.3), b=rng.uniform(0, 0.08), mva=rng.uniform(30, 150))
    pp.create_transformer_from_parameters(net, 1, count, 80, KV * 1.02, KV, 0.3, 10, 20, 0.1, shift_degree=2)
    for bus in range(1, count + 1):
        if rng.random() < 0.7:
            load(net, bus, p := rng.uniform(5, 60), p * rng.uniform(-0.1, 0.5))
    load(net, 2, -5.0)
    pp.create_sgen(net, count, rng.uniform(0, 20))
    pp.create_shunt(net, 3, q_mvar=-rng.uniform(0, 20))
    sites = rng.choice(count, int(rng.integers(1, 5)), replace=False) + 1
    share = net.load.p_mw.clip(lower=5).sum() / len(sites)
    for k, bus in enumerate(sites):
        reactive = (-share * rng.uniform(0.2, 0.6), share * rng.uniform(0.4, 0.9))
        unit(net, bus, share * 0.9, share * rng.uniform(1.1, 1.6), share * rng.uniform(0, 0.4), reactive, k == 0, 1.03)
    return net


def simulator(target, solver="compiled", tables=(), **settings):
    """Settings are given as `protection__mode=...`."""
    changes = {key.replace("__", "."): value for key, value in settings.items()}
    return open_case(target, tables=tables, settings=changes | {"solver": solver}).simulator(study=True)


def simulate(target, events, solver="compiled", tables=(), **settings):
    """A cascade that keeps every state. An event may be the id of an outage."""
    engine = simulator(target, solver, tables, **settings)
    return engine.run([Outage(event) if isinstance(event, str) else event for event in events], keep=engine.snapshot)


def lost(cascade, cause):
    return cascade.phases[-1].lost_by_cause_mw[LOSS_CAUSES.index(cause)]


def confirm(grid, phase):
    """A plain `runpp` on the phase's net gives its voltages, its load and its units' output."""
    if not phase.islands:
        return
    state, net = phase.detail, phase_net(grid, phase.detail)
    pp.runpp(net, numba=False)
    voltage = np.abs(state.voltage_pu[grid.buses.node])
    np.testing.assert_allclose(net.res_bus.vm_pu.fillna(0), voltage, atol=1e-5)
    np.testing.assert_allclose(net.res_load.p_mw.sum(), state.drawn_mva.real.sum(), atol=1e-6)
    own, node = grid.units.of_table("gen"), grid.buses.node[net.gen.bus]
    error = (net.res_gen.p_mw + 1j * net.res_gen.q_mvar - state.output_mva[own]).groupby(node).sum()
    assert np.abs(error).max() < 0.01


def derivative_of_power(state, step):
    """Of each node's P and Q by each angle and logarithm of a voltage, by central differences on a dense matrix."""
    y, branches = np.diag(state.nodes["shunt"]), state.branches
    for *ends, two_port in zip(branches["from_node"], branches["to_node"], admittances(branches), strict=True):
        y[np.ix_(ends, ends)] += two_port.reshape(2, 2)

    def power(change):
        v = state.nodes["voltage"] * np.exp(change[1::2] + 1j * change[::2])
        return (v * np.conj(y @ v)).view(float)

    return np.column_stack([(power(each) - power(-each)) / (2 * step) for each in step * np.eye(2 * len(y))])
