import itertools

import networkx as nx
import pandas as pd
import pytest
from study_grids import feeder, mesh

import cascade
from cascade.errors import InputError
from cascade.studies.sweep.critical import critical_point
from cascade.studies.sweep.plan import read_levels


def sweep(target, **options):
    return cascade.sweep(target, **{"workers": 1} | options)


def test_a_tiny_grids_enumerated_graph_is_the_one_drawn_on_paper(tmp_path):
    result = sweep(feeder(tmp_path), levels=1, every_state=True, out=tmp_path / "out")
    chains = [("11", "11"), ("10", "10"), ("00", "00")]  # buses 3 and 4, and their branches
    steps = {(f"11{buses}-{twins}{lines}", f"10{buses}-00{lines}") for buses, lines in chains for twins in ("01", "10")}
    for graph in (result.graph(), nx.read_graphml(tmp_path / "out" / "graphs" / "level-1.graphml")):
        assert set(graph.edges) == steps and len(graph) == 12
        assert graph.nodes["1011-0011"]["lost_mw"] == 100 and graph.nodes["1011-0011"]["attractor"]
    level = result.summary["levels"][0]
    assert (level["cases"], level["method"], level["attractors"]) == (16, "exact", 6)
    assert level["characteristic_length"] == pytest.approx(3 * (1 + 1 + 2) / (12 * 13 / 2))
    assert result.attractors["basin_states"].tolist() == [3, 3, 3, 1, 1, 1]
    assert set(zip(result.graph_transitions["source"], result.graph_transitions["target"], strict=True)) == steps


def test_each_levels_length_is_equation_2_on_its_graph_by_networkx(tmp_path):
    result = sweep(mesh(tmp_path, buses=30), levels="0.4:0.8:0.4", samples=60)
    for level in result.summary["levels"]:
        graph = result.graph(level["level"]).to_undirected()
        distances = [d for _, row in nx.all_pairs_shortest_path_length(graph) for d in row.values() if d]
        assert level["characteristic_length"] == pytest.approx(sum(distances) / (len(graph) * (len(graph) + 1)))
        assert level["mean_connected_length"] == pytest.approx(sum(distances) / len(distances))
        assert level["characteristic_length_low"] < level["characteristic_length"] < level["characteristic_length_high"]


def test_every_level_has_the_same_failures_and_is_a_stepwise_screen_at_that_load(tmp_path):
    grid = mesh(tmp_path)
    result = sweep(grid, levels=[1.2, 0.9], samples=30, seed=3, blackout=0.25)
    for level in result.summary["levels"]:
        options = {"order": 2, "samples": 30, "seed": 3, "workers": 1, "protection": "stepwise"}
        screen = cascade.screen(grid, load=level["level"], **options).cases.sort_values("case")
        cases = result.cases[result.cases["level"] == level["level"]]
        assert cases[["initiating", "lost_mw"]].values.tolist() == screen[["initiating", "lost_mw"]].values.tolist()
        assert level["mean_lost_mw"] == pytest.approx(screen["lost_mw"].mean())
        assert level["blackout_probability"] == pytest.approx((screen["lost_mw"] >= 0.25 * level["demand_mw"]).mean())


def test_the_usage_axis_scales_the_ratings_to_that_mean_loading(tmp_path):
    levels = sweep(feeder(tmp_path), axis="usage", levels=[0.2, 0.4, 0.8], order=1).levels
    usage = (50 / 70 + 50 / 70 + 50 / 200 + 20 / 200) / 4
    assert levels["usage_ratio"].tolist() == pytest.approx([0.2, 0.4, 0.8])
    assert levels["rating_scale"].tolist() == pytest.approx([usage / 0.2, usage / 0.4, usage / 0.8], rel=1e-3)
    assert levels["mean_lost_mw"].tolist() == pytest.approx([17.5, 67.5, 117.5])
    assert levels["undisturbed_lost_mw"].tolist() == pytest.approx([0, 0, 100])


def test_on_the_failures_axis_each_level_adds_to_the_failures_of_the_last(tmp_path):
    cases = sweep(mesh(tmp_path), axis="failures", levels="1:5:2", samples=12).cases
    for _, case in cases.groupby("case"):
        sets = [set(ids.split("; ")) for ids in case["initiating"]]
        assert [len(ids) for ids in sets] == [1, 3, 5] and all(a < b for a, b in itertools.pairwise(sets))


def test_a_sample_without_a_cascade_does_not_prove_a_length_of_zero(tmp_path):
    (level,) = sweep(mesh(tmp_path), levels=0.1, samples=10).summary["levels"]
    assert level["characteristic_length"] == 0 < level["characteristic_length_high"]


def test_a_level_whose_cases_fail_has_no_figures_and_the_rest_go_on(tmp_path):
    options = {"axis": "usage", "levels": [0.2, 0.4, 0.8], "order": 1, "settings": {"max_phases": 2}}
    result = sweep(feeder(tmp_path), out=tmp_path / "out", graphs=[0.8], **options)
    assert result.levels["failed"].tolist() == [0, 2, 4] and result.failed == 6
    assert result.summary["levels"][2]["mean_lost_mw"] is None and "unknown" in str(result)
    assert cascade.open_result(tmp_path / "out").cases["lost_mw"].isna().sum() == 6


@pytest.mark.parametrize(
    ("lengths", "half", "shape", "point"),
    [
        ([1, 3, 9, 8.5, 2], 0.5, "rise_and_fall", {"level": 2, "low": 1, "high": 4}),
        ([1, 3, 9, 8.5, 8], 0, "rise", None),
        ([1, 3, 9, 6, 5], 2.5, "rise", None),
        ([9, 5, 1], 0.5, "fall", None),
        ([0, 0, 0], 0, "flat", None),
    ],
)
def test_a_critical_point_needs_a_clear_rise_and_a_clear_fall(lengths, half, shape, point):
    length = pd.Series(lengths, dtype=float)
    columns = {"": length, "_low": length - half, "_high": length + half}
    levels = pd.DataFrame({f"characteristic_length{end}": values for end, values in columns.items()})
    verdict = critical_point(levels.assign(level=range(len(lengths))))
    assert (verdict["shape"], verdict["critical_point"]) == (shape, point)


def test_a_range_of_levels_ends_exactly_at_its_last():
    assert read_levels("0.1:0.3:0.1") == (0.1, 0.2, 0.3) == read_levels("0.3, 0.1,0.2")


@pytest.mark.parametrize("text", ["1:2", "2:1:0.1", "1:2:0", "0:1:0.5", "nan:1:1", "1:inf:1", ""])
def test_wrong_levels_are_refused(text):
    with pytest.raises(InputError, match=r"[Ll]evel"):
        read_levels(text)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"levels": "1:2:1e-9"}, "1,000,000,001 levels"),
        ({"levels": [1, 500]}, "load"),
        ({"axis": "failures", "levels": [1.5]}, "whole number"),
        ({"axis": "time"}, "axis"),
        ({"load": 1.2}, "leave out load"),
        ({"graphs": [7]}, "no level 7"),
        ({"blackout": 10}, "share"),
        ({"every_state": True, "elements": "bus,branch"}, r"2\^21 states"),
    ],
)
def test_a_wrong_sweep_is_refused(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        sweep(mesh(tmp_path), **options)
