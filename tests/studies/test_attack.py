import itertools

import pytest
from study_grids import feeder, mesh

import cascade
from cascade.errors import InputError
from cascade.scenario.case import open_case


def attack(target, **options):
    return cascade.attack(target, **{"workers": 1} | options)


@pytest.mark.parametrize("elements", ["bus", "branch"])
def test_an_exhaustive_search_finds_what_brute_force_does(tmp_path, elements):
    case = open_case(grid := mesh(tmp_path))
    simulator, ids = case.simulator(study=True), (case.grid.buses if elements == "bus" else case.grid.branches).ids
    losses = {pair: simulator.run([cascade.Attack(pair)]).lost_mw for pair in itertools.combinations(ids, 2)}
    result = attack(grid, budget=2, elements=elements)
    assert (result.method, result.cases) == ("exhaustive", len(losses))
    assert result.best["lost_mw"] == losses[tuple(result.best["targets"])] == pytest.approx(max(losses.values()))
    *chosen, chance = result.summary["comparison"]
    assert [row["lost_mw"] for row in chosen] == [losses[tuple(row["targets"])] for row in chosen]
    assert chance["lost_low_mw"] == chance["lost_high_mw"] == pytest.approx(sum(losses.values()) / len(losses))


@pytest.mark.parametrize("seed", range(2))
def test_a_beam_search_keeps_its_budget_and_beats_the_simple_attacks(tmp_path, seed):
    grid = mesh(tmp_path, seed, buses=12)
    beam = attack(grid, budget=3, elements="branch", max_cases=200)
    assert (beam.method, beam.exhaustive, len(set(beam.best["targets"]))) == ("beam", False, 3)
    assert beam.cases <= 200 and "a worse attack may exist" in str(beam)
    assert beam.best["lost_mw"] >= beam.comparison["lost_mw"].max() - 1e-6
    assert beam.best["lost_mw"] >= 0.9 * attack(grid, budget=3, elements="branch").best["lost_mw"]


def test_the_scores_are_those_counted_on_paper(tmp_path):
    buses = attack(feeder(tmp_path)).scores
    assert buses["degree"].tolist() == [3, 2, 2, 1]
    assert buses["betweenness"].tolist() == pytest.approx([2 / 3, 0, 2 / 3, 0])
    assert buses["flow"].tolist() == pytest.approx([150, 100, 70, 20], rel=1e-3)
    branches = attack(feeder(tmp_path), elements="branch").scores
    assert branches["betweenness"].tolist() == pytest.approx([1.5 / 6, 1.5 / 6, 4 / 6, 3 / 6])


def test_a_substation_falls_with_all_its_buses(tmp_path):
    (tmp_path / "sites.csv").write_text("bus,substation\n2,North Hill\n4,North Hill\n3,South\n")
    result = attack(feeder(tmp_path), elements="substation", tables=tmp_path / "sites.csv")
    assert result.best == {"targets": ["substation:North Hill"], "lost_mw": pytest.approx(120)}
    assert "--attack 'substation:North Hill'" in str(result)


def test_with_failed_cases_the_worst_attack_is_not_called_proven(tmp_path):
    result = attack(feeder(tmp_path), elements="branch", settings={"max_phases": 2})
    assert (result.failed, result.best["targets"]) == (2, ["branch:1-3"])
    assert result.attacks["status"].tolist() == ["ok", "ok", "failed", "failed"]
    assert "worst attack found" in str(result) and "2 failed" in str(result)


@pytest.mark.parametrize("options", [{"budget": 0}, {"budget": 10}, {"budget": 3, "max_cases": 10}, {"budget": 1.5}])
def test_a_wrong_search_is_refused(tmp_path, options):
    with pytest.raises(InputError):
        attack(mesh(tmp_path), **options)
