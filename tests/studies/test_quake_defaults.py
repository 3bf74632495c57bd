"""The study with partial damage, service ahead of repair, and screened anchoring."""

import numpy as np
import pytest
from quake_nets import RELEASE_1, present_settings, ring, star

import cascade
from cascade.studies.quake.anchoring import _saving


def study(net, samples=40, quake=None, **options):
    source = {"magnitude": 7.5, "epicenter": (0, 11.3)}
    return cascade.quake(net, samples=samples, settings=present_settings(**quake or {}), workers=1, **source | options)


def test_the_old_settings_give_the_results_of_release_1():
    quake = RELEASE_1 | {"extent_km": 200, "anchoring_work": 0}
    options = {
        "samples": 4,
        "recovery": True,
        "reliability": False,
        "workers": 1,
        "settings": {"model": "strict", "quake": quake},
    }
    cases = cascade.quake("case39", magnitude=6.5, epicenter="bus:16", **options).cases
    # Release 1 lost 0.126 MW less in the second and the last sample. Both shed some 480 MW against a voltage collapse,
    # which the search finds to 2%, and its steps depend on how the solver distributes the slack.
    assert cases["lost_mw"].tolist() == pytest.approx([823.403, 1771.156, 2266.884, 1910.958], abs=1e-3)
    assert cases["restored_days"].tolist() == pytest.approx([4.095, 28.844, 4.038, 4.562], abs=1e-3)


def test_the_model_is_planning_unless_the_call_or_the_loaded_case_names_another():
    options = {"magnitude": 6, "epicenter": (0, 11.3), "samples": 1, "reliability": False, "workers": 1}
    plain, strict = (cascade.load(star(), settings={"quake.layout": "lon-lat"} | m) for m in ({}, {"model": "strict"}))
    results = [cascade.quake(plain, **options), cascade.quake(plain, model="strict", **options)]
    results.append(cascade.quake(strict, **options))
    assert [result.summary["model"] for result in results] == ["planning", "strict", "strict"]


def test_load_that_damage_cuts_off_is_not_in_the_cascade():
    radial, meshed = study(star()), study(ring(), epicenter=(0, 11), magnitude=6)
    assert radial.mean_cut_off_mw > 0 == radial.mean_cascading_mw
    cases = meshed.cases
    assert (cases["direct_mw"] + cases["cascading_mw"]).tolist() == pytest.approx(cases["lost_mw"].tolist())
    assert ((cases["cascading_mw"] > 0) == (cases["further_trips"] > 0)).all()
    assert meshed.mean_cascading_mw > 0


def test_service_and_repair_are_reported_apart():
    result = study(star(), quake={"plant_out_at": "never"}, recovery=True)
    summary, curve = result.summary["recovery"], result.recovery.set_index("time_days")
    assert 0 < summary["mean_restored_80_days"] <= summary["mean_restored_days"] < summary["mean_repaired_days"] / 10
    assert summary["restored_share_by_day"]["1"] == pytest.approx(1 - curve["mean_lost_mw"][1] / result.mean_lost_mw)
    assert curve["mean_unrepaired"].iloc[[0, -1]].tolist() == pytest.approx([result.cases["substations_out"].mean(), 0])
    assert "Days until all is repaired" in str(result)


def test_on_a_radial_grid_the_screen_is_the_difference_of_two_whole_studies():
    screened, simulated = study(star(), quake={"anchoring_work": 1e-9}), study(star())
    assert (set(screened.anchoring["method"]), set(simulated.anchoring["method"])) == ({"screened"}, {"simulated"})
    assert screened.anchoring["saving_mw"].tolist() == pytest.approx(simulated.anchoring["saving_mw"].tolist())
    best = screened.anchoring.iloc[0]
    anchored = study(star(), quake={"anchored_ids": [best["id"]], "anchoring_work": 0})
    assert 0 < best["saving_mw"] == pytest.approx(screened.mean_lost_mw - anchored.mean_lost_mw)


def test_a_saving_that_a_few_cascades_confirm_is_unbiased_and_its_interval_covers():
    rng, found = np.random.default_rng(0), []
    for _ in range(1000):
        screened = {k: rng.exponential(50) for k in np.flatnonzero(rng.random(200) < 0.3)}
        found.append(_saving(screened, {k: screened[k] + rng.normal(20, 40) for k in list(screened)[:10]}, 200))
    mean, low, high = np.transpose(found)
    assert mean.mean() == pytest.approx(0.3 * 70, abs=0.5)
    assert 0.93 <= np.mean((low <= 21) & (high >= 21)) <= 0.97


def test_the_strike_turns_the_shaking():
    along, across = (study(star(), 1, strike_deg=deg).pga_g["bus:2"] for deg in (90, 0))
    assert along > 2 * across
