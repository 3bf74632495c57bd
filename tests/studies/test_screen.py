import itertools
import math

import numpy as np
import pandas as pd
import pytest
from study_grids import feeder, mesh

import cascade
from cascade.errors import InputError
from cascade.scenario.case import open_case
from cascade.studies.outages import every_outage
from cascade.studies.ranking import ranked
from cascade.studies.screen import screen_case

BRANCHES = ["branch:1-2", "branch:1-2#2", "branch:1-3", "branch:3-4"]


def screen(target, **options):
    return cascade.screen(target, **{"workers": 1} | options)


def outage_data(folder, shares):
    path = folder / "outages.csv"
    path.write_text("id,unavailability\n" + "".join(f"{id_},{q}\n" for id_, q in zip(BRANCHES, shares, strict=False)))
    return path


def test_single_outages_give_the_figures_worked_out_on_paper(tmp_path):
    result = screen(feeder(tmp_path))
    assert result.cases["initiating"].tolist() == BRANCHES
    assert result.cases["lost_mw"].tolist() == pytest.approx([100, 100, 50, 20])
    assert result.cases["subsequent"].tolist() == ["branch:1-2#2", "branch:1-2", "", ""]
    assert (result.method, result.failed, result.summary["cases"], result.probability) == ("exact", 0, 4, None)
    assert result.expected_lost_low_mw == result.expected_lost_high_mw == pytest.approx(67.5)
    assert result.initiating["involved_mw"].tolist() == pytest.approx([25, 25, 12.5, 5])
    assert result.subsequent["id"].tolist() == BRANCHES[:2]
    assert result.propagation["propagation"].tolist() == [0.5, 0]
    assert result.lines_survival["probability"].tolist() == [1, 0.5, 0]
    curve = result.lost_survival
    assert curve["probability"].tolist() == [(result.cases["lost_mw"] > mw).mean() for mw in curve["lost_mw"]]


@pytest.mark.parametrize(
    ("elements", "losses"),
    [("bus", {"bus:1": 150, "bus:2": 100, "bus:3": 50, "bus:4": 20}), ("Generators", {"gen:1": 150})],
)
def test_buses_and_generators_can_fail(tmp_path, elements, losses):
    cases = screen(feeder(tmp_path), elements=elements).cases
    assert dict(zip(cases["initiating"], cases["lost_mw"], strict=True)) == pytest.approx(losses)


def test_outage_data_weight_each_case_by_the_chance_that_exactly_it_is_out(tmp_path):
    shares = [0.01, 0.02, 0.3]  # the fourth branch has none, so it takes the setting's 0.001
    result = screen(feeder(tmp_path), order=2, tables=outage_data(tmp_path, shares))
    down = dict(zip(BRANCHES, [*shares, 0.001], strict=True))
    cases = result.cases
    chances = np.array(
        [math.prod(q if id_ in ids.split("; ") else 1 - q for id_, q in down.items()) for ids in cases["initiating"]]
    )
    assert cases["probability"].tolist() == pytest.approx(chances)
    assert result.probability == pytest.approx(chances.sum())
    assert result.risk_mw == pytest.approx(chances @ cases["lost_mw"])
    assert result.expected_lost_mw == pytest.approx(np.average(cases["lost_mw"], weights=chances))
    assert result.riskiest_cases["risk_mw"].is_monotonic_decreasing
    assert any("no outage data" in warning and "branch:3-4" in warning for warning in result.warnings)


def test_the_interval_of_a_sample_covers_the_exact_expected_loss(tmp_path):
    case = open_case(mesh(tmp_path))
    exact = screen_case(case, every_outage(case, order=3), workers=1).expected_mw.value
    covered = 0
    for seed in range(20):
        sample = screen_case(case, every_outage(case.with_settings({"seed": seed}), order=3, samples=30), workers=1)
        assert sample.method == "estimate"
        covered += sample.expected_mw.low < exact < sample.expected_mw.high
    assert covered >= 17


def test_a_row_replays_as_a_single_run_with_hidden_failures_and_the_scenarios_events(tmp_path):
    scenario = tmp_path / "hot.toml"
    events = '[[events]]\nkind = "load"\nfactor = 1.1\ntime_s = 3\n'
    scenario.write_text(f'format = 1\ngrid = "{mesh(tmp_path).name}"\n[protection]\nhidden_failure = 0.2\n{events}')
    result = screen(scenario, order=2, seed=5)
    assert result.exhaustive and result.method == "estimate"
    assert any("scenario's events" in warning for warning in result.warnings)
    causes = set()
    for row in result.cases.iloc[::22].itertuples():
        run = cascade.run(scenario, trip=row.initiating.split("; "), seed=5, solver="compiled", reliability=False)
        assert (run.lost_mw, run.duration_s) == (row.lost_mw, row.duration_s)
        causes |= set(run.trips["cause"])
    assert "hidden_failure" in causes


def test_a_failed_case_is_counted_and_may_have_lost_anything(tmp_path):
    tables = outage_data(tmp_path, [0.1] * 4)
    result = screen(feeder(tmp_path), settings={"max_phases": 2}, tables=tables, out=tmp_path / "out")
    cases = pd.read_csv(tmp_path / "out" / "cases.csv")
    assert cases["status"].tolist() == ["ok", "ok", "failed", "failed"]
    assert cases["initiating"].tolist()[2:] == BRANCHES[:2] and cases["lost_mw"][2:].isna().all()
    assert (result.failed, result.method) == (2, "bounds")
    figures = [result.expected_lost_low_mw, result.expected_lost_mw, result.expected_lost_high_mw]
    assert figures == pytest.approx([70 / 4, 35, (70 + 2 * 150) / 4])
    assert result.lost_survival["high"].min() == pytest.approx(0.5)
    assert "2 failed" in str(result)


def test_a_screen_in_which_every_case_fails_has_no_expected_loss(tmp_path):
    result = screen(feeder(tmp_path), cases=["branch:1-2"], settings={"max_phases": 2}, out=tmp_path / "out")
    assert (result.expected_lost_mw, result.worst, result.expected_lost_high_mw) == (None, None, 150)
    assert "1 failed" in str(cascade.open_result(tmp_path / "out"))


@pytest.mark.parametrize(
    "text",
    [
        "# storm\nLine:4-3; branch:1-2#2\n\nbus:3\n",
        "branch:3-4, branch:1-2#2\r\nbus:3,\r\n",
        "initiating\nbranch:3-4;branch:1-2#2\nbus:3\n",
        'name,initiating\nA,"branch:3-4 branch:1-2#2"\nB,bus:3\n',
    ],
)
def test_a_list_of_cases_is_read_as_people_write_it(tmp_path, text):
    (tmp_path / "list.csv").write_text(text)
    cases = screen(feeder(tmp_path), cases=tmp_path / "list.csv").cases
    assert cases["initiating"].tolist() == ["branch:3-4; branch:1-2#2", "bus:3"]
    assert cases["lost_mw"].tolist() == pytest.approx([120, 50])


def test_a_screens_cases_go_back_in_as_a_list_with_their_probabilities(tmp_path):
    first = screen(feeder(tmp_path), order=2, tables=outage_data(tmp_path, [0.01, 0.02, 0.3]), out=tmp_path / "out")
    again = screen(feeder(tmp_path), cases=tmp_path / "out" / "cases.csv")
    assert (again.expected_lost_mw, again.risk_mw) == pytest.approx((first.expected_lost_mw, first.risk_mw))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"order": 5}, "5 of the 4 branches"),
        ({"order": 0}, "order"),
        ({"samples": 0}, "samples"),
        ({"elements": "wire"}, "not 'wire'"),
        ({"elements": "substation"}, "no substations"),
        ({"cases": []}, "empty"),
        ({"cases": [["bus:2"], []]}, "Case 1: the case names no element"),
        ({"cases": ["bus:2; bus:77"]}, "no 'bus:77'"),
        ({"cases": ["bus:2"], "order": 2}, "leave out"),
    ],
)
def test_a_wrong_request_is_refused_before_a_folder_is_made(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        screen(feeder(tmp_path), out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.external
def test_n_minus_4_on_ten_thousand_buses_is_refused_with_its_count(shared):
    with pytest.raises(InputError, match=f"{math.comb(12_706, 4):,} cases.*--samples"):
        screen(shared / "grids/matpower/case_ACTIVSg10k.m", order=4)


def test_ranking_on_disk_is_a_stable_sort_with_failed_cases_last():
    rng = np.random.default_rng(0)
    lost_mw = rng.choice([*rng.random(50), np.nan], 4500)
    lines = pd.array(np.where(np.isnan(lost_mw), None, 3), "Int64")
    frame = pd.DataFrame({"case": range(4500), "lost_mw": lost_mw, "lines": lines, "text": "007"})
    parts = [frame[a:b] for a, b in itertools.pairwise([0, 10, 3000, 4500])]
    expected = frame.sort_values("lost_mw", ascending=False, kind="stable", ignore_index=True)
    pd.testing.assert_frame_equal(ranked(lambda: parts).frame(), expected, check_exact=True)
