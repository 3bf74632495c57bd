"""The compiled solver redoes only what a change reaches. Each test holds that against doing everything anew."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from toy_grids import simulator

from cascade.engine import saved
from cascade.engine.collapse.search import Search
from cascade.engine.islands import island_of
from cascade.engine.upper_branch import is_stable
from cascade.events.basic import Outage
from cascade.flow.newton import newton
from cascade.flow.state import DEAD
from cascade.grid.ordering import tree_first


@pytest.fixture(scope="module")
def engine():
    return simulator("case39")


def in_every_phase(engine, check):
    rng, ids = np.random.default_rng(0), engine.grid.branches.ids + engine.grid.buses.ids
    for _ in range(40):
        engine.run([Outage([ids[k] for k in rng.choice(len(ids), 3, replace=False)])], keep=check)


def test_the_voltages_of_every_phase_satisfy_an_admittance_matrix_made_anew(engine):
    def check(read):
        y, (one, other) = np.diag(read.shunt_pu), (read.from_node, read.to_node)
        for k, places in enumerate([(one, one), (one, other), (other, one), (other, other)]):
            np.add.at(y, places, read.grid.branches.admittance_pu[:, k] * read.closed)
        mismatch = read.voltage_pu * np.conj(y @ read.voltage_pu) * read.grid.base_mva
        np.subtract.at(mismatch, read.unit_node, (read.output_mw + 1j * read.output_mvar) * read.running)
        np.add.at(mismatch, read.load_node, read.drawn_mva * read.served)
        assert np.abs(mismatch).max() < 5e-4

    in_every_phase(engine, check)


def test_an_island_is_labelled_with_the_lowest_node_of_its_connected_component(engine):
    def check(read):
        count, joined = len(read.island), read.branch_on & read.node_on[read.from_node] & read.node_on[read.to_node]
        links = sparse.coo_array((joined[joined], (read.from_node[joined], read.to_node[joined])), (count, count))
        part = connected_components(links, directed=False)[1]
        lowest, powered = np.unique(part, return_index=True)[1], part[read.unit_node[read.unit_on]]
        assert (read.island == np.where(np.isin(part, powered) & read.node_on, lowest[part], DEAD)).all()

    in_every_phase(engine, check)


def test_the_factors_never_join_an_island_to_a_node_outside_it(engine):
    factors = engine._network.factors

    def check(read):
        for part in ("lower", "upper"):
            row = np.repeat(np.arange(len(read.island)), np.diff(getattr(factors, f"{part}_start")))
            outside = read.energised[row] & (read.island[row] != read.island[getattr(factors, f"{part}_column")])
            assert not getattr(factors, part)[outside].view(float).any()

    in_every_phase(engine, check)


def test_a_solution_that_old_factors_accept_is_stable_by_new_ones_too(engine):
    network = engine._network

    def check(read):
        for label in np.unique(read.island[read.energised]).tolist():
            island = island_of(network.state, label)
            assert is_stable(network.factors.copied(), network.state.nodes, island, network.work, False)

    in_every_phase(engine, check)


def test_a_solve_neither_reads_nor_moves_the_nodes_of_other_islands_between_its_own(engine):
    network, interleaved = engine._network, []

    def check(read):
        for label in np.unique(read.island[read.energised]).tolist():
            members, factors = island_of(network.state, label).nodes, network.factors.copied()
            others = np.setdiff1d(np.arange(len(read.island)), members)
            factors.injection[others] = factors.delivery[others] = np.nan
            before, nodes = factors.voltage.copy(), network.state.copied().nodes
            nodes["voltage"][members] *= 1.02
            assert newton(factors, nodes, members)
            assert (factors.voltage[others] == before[others]).all()
            assert factors.voltage[members] == pytest.approx(read.voltage_pu[members], abs=1e-5)
            interleaved.append(np.ptp(members) >= len(members))

    in_every_phase(engine, check)
    assert sum(interleaved) > 20


@pytest.mark.parametrize("seed", range(20))
def test_the_order_of_joining_holds_every_branch_once(seed):
    rng = np.random.default_rng(seed)
    (one, other), on = rng.integers(12, size=(2, seed)), rng.random(seed) < 0.7
    assert sorted(tree_first(12, one, other, on)) == list(range(seed))


def memory(network):
    state = network.state
    tables = [table.memory for table in (state.nodes, state.branches, state.units, state.loads)]
    return [array.tobytes() for array in (*tables, state.lost, *network.factors.arrays())]


def test_any_checkpoint_brings_back_every_byte_after_any_other():
    engine = simulator("case118")
    network, rng, ids = engine._network, np.random.default_rng(0), engine.grid.branches.ids
    engine.reset()
    points = [(network.save(), memory(network))]
    for number in range(12):
        tapped, *out = (ids[k] for k in rng.choice(len(ids), 3, replace=False))
        tap = [lambda sim, tapped=tapped: sim.set_tap(tapped, 1.02)] if number % 2 else []
        engine.run([Outage(out), *tap], keep=lambda _: points.append((network.save(), memory(network))))
    assert any(0 < checkpoint.factors[-1].sum() < 118 for checkpoint, _ in points)
    for each in (network, network.twin):
        for k in rng.integers(len(points), size=100):
            each.restore(points[k][0])
            assert memory(each) == points[k][1]


@pytest.mark.parametrize("by_rows", [False, True])
def test_a_saved_island_holds_all_that_a_search_changes(engine, monkeypatch, by_rows):
    run, changed = Search.run, []

    def twice(search):
        before, copy = memory(engine._network)[:5], saved.Saved(search.state, search.island)
        run(search)
        changed.append(memory(engine._network)[:5] != before)
        copy.restore()
        assert memory(engine._network)[:5] == before
        return run(search)

    monkeypatch.setattr(Search, "run", twice)
    monkeypatch.setattr(saved, "_SMALL_GRID", -1000 if by_rows else 1000)
    in_every_phase(engine, None)
    assert sum(changed) > 10
