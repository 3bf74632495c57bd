import pytest
from quake_nets import ring, settings, star

import cascade
from cascade import Earthquake, InputError


def test_an_earthquake_under_a_substation_costs_its_load():
    result = cascade.run(star(), events=[Earthquake(magnitude=7, epicenter="bus:2")], settings=settings())
    assert result.phases[1].tripped == ["bus:2"]
    assert result.phases[1].trips[0]["cause"] == "earthquake"
    assert result.lost_mw == result.lost_by_cause_mw["direct"] == 20
    assert any("Hazus" in warning for warning in result.warnings)


def test_a_distant_weak_earthquake_is_a_phase_without_loss():
    result = cascade.run(star(), events=[Earthquake(magnitude=4, epicenter=(2, 11))], settings=settings())
    assert (result.lost_mw, result.phases[1].tripped) == (0, [])
    assert "none of the substations" in result.phases[1].actions[0]


def test_the_cascade_follows_the_damage():
    result = cascade.run(ring(), events=[Earthquake(magnitude=7, epicenter="bus:1")], settings=settings())
    assert result.trips["cause"].tolist()[:2] == ["earthquake", "overload"]
    assert result.lost_by_cause_mw["islanded"] == 100


def test_a_damaged_plant_stops_while_its_substation_stands():
    quake = Earthquake(magnitude=7, epicenter="bus:0")
    result = cascade.run(star(), events=[quake], settings=settings(substation_out_at="never"))
    assert (result.phases[1].tripped, result.lost_mw) == (["gen:0"], 70)


def test_an_aftershock_adds_only_what_still_stood():
    events = [Earthquake(magnitude=7, epicenter=f"bus:{bus}", time_s=60 * k) for k, bus in enumerate([1, 1, 3])]
    result = cascade.run(star(), events=events, settings=settings())
    assert [(p.time_s, p.tripped, p.lost_mw) for p in result.phases[1:]] == [
        (0, ["bus:1"], 10),
        (60, [], 10),
        (120, ["bus:3"], 50),
    ]


def test_an_earthquake_without_a_source_takes_that_of_the_settings():
    given = settings(source={"magnitude": 7, "epicenter": "bus:3"})
    assert cascade.run(star(), events=[Earthquake()], settings=given).lost_mw == 40
    with pytest.raises(InputError, match="needs a magnitude"):
        cascade.run(star(), events=[Earthquake(time_s=5)], settings=settings())


def test_a_sampled_earthquake_follows_the_seed():
    quake, net = Earthquake(magnitude=7.5, epicenter=(0, 12.2), sampled=True), star()
    lost = [cascade.run(net, events=[quake], settings=settings(), seed=seed).lost_mw for seed in (*range(8), 0)]
    assert lost[0] == lost[-1]
    assert len(set(lost)) > 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"magnitude": 7}, "needs a magnitude and an epicenter"),
        ({"magnitude": 70, "epicenter": "bus:1"}, "magnitude"),
        ({"magnitude": 7, "epicenter": (-122, 37)}, "swapped"),
        ({"magnitude": 7, "shakemap": "grid.xml"}, "not both"),
        ({"time_s": -1}, "time"),
        ({"sampled": "no"}, "sampled"),
    ],
)
def test_a_wrong_earthquake_is_refused_when_it_is_made(given, message):
    with pytest.raises(InputError, match=message):
        Earthquake(**given)


def test_a_scenario_file_names_its_faulty_earthquake(tmp_path):
    path = tmp_path / "quake.toml"
    path.write_text('format = 1\ngrid = "case9"\n[[events]]\nkind = "earthquake"\nmagnitude = 7\n')
    with pytest.raises(InputError, match="event 1: An earthquake needs"):
        cascade.run(path)
