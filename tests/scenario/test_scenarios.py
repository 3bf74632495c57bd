import re
from pathlib import Path

import pandapower as pp
import pytest
from toy_grids import buses, line, load, simulator, twin_lines, unit

import cascade
from cascade.scenario.case import open_case
from cascade.scenario.starters import KINDS

QUICK = {"solver": "compiled", "reliability": False}
HEAD = 'format = 1\ngrid = "grids/twin.json"\n'


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "grids").mkdir()
    pp.to_json(twin_lines(mva=200), tmp_path / "grids/twin.json")

    def write(text):
        (path := tmp_path / "scenario.toml").write_text(text, encoding="utf-8")
        return path

    return write


def test_events_happen_at_their_own_times_and_paths_are_relative_to_the_file(scenario):
    path = scenario(
        HEAD + 'tables = "sites.csv"\n'
        '[[events]]\nkind = "attack"\ntargets = "substation:Town"\ntime_s = 30\n'
        '[[events]]\nkind = "load"\nfactor = 1.2\ntime_s = 5\n'
        '[[events]]\nkind = "outage"\ntargets = ["LINE:2-1#2"]\n'
    )
    path.with_name("sites.csv").write_text("bus,substation\n1,Plant\n2,Town\n")
    result = cascade.run(path, **QUICK)
    assert [(phase.time_s, phase.tripped, phase.demand_mw, phase.lost_mw) for phase in result.phases] == [
        (0, [], 150, 0),
        (0, ["branch:1-2#2"], 150, 0),
        (5, [], 180, 0),
        (30, ["bus:2"], 180, 180),
    ]
    assert list(result.trips["cause"]) == ["outage", "attack"]


def test_flags_win_over_settings_which_win_over_the_file(scenario):
    path = scenario(HEAD + "load = 0.5\nseed = 3\n[balance]\nreserve = 0.3\n[protection]\nmode = 'stepwise'\n")
    settings = cascade.run(path, load=0.7, settings={"load": 0.6, "protection.step_s": 2}, **QUICK).settings
    assert (settings["load"], settings["seed"], settings["balance"]["reserve"]) == (0.7, 3, 0.3)
    assert (settings["protection"]["mode"], settings["protection"]["step_s"]) == ("stepwise", 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('grid = "case9"', "format = 1"),
        ('format = 2\ngrid = "case9"', "reads up to 1"),
        ("format = 1", "name a grid file"),
        ('format = 1\ngrid = "case399"', "case39"),
        ('format = 1\ngrid = "gone.m"', "gone.m"),
        (HEAD + "lod = 1", "nearest valid one is 'load'"),
        (HEAD + "reserve = 1", "'balance.reserve'"),
        (HEAD + "[protection]\nmod = 'timed'", "protection: unknown key 'mod'. The nearest valid one is 'mode'"),
        (HEAD + "load = nan", "load: "),
        (HEAD + "load = true", "is a number"),
        (HEAD + "load = -1", "greater than 0"),
        (HEAD + "load = \nseed = 1", "line 3"),
        (HEAD + "[events]\nkind = 'attack'", "two brackets"),
        (HEAD + "[[events]]\nkind = 'atack'", "'attack'"),
        (HEAD + "[[events]]\nkind = 'attack'\ntarget = 'bus:1'", "event 1: unknown key 'target'"),
        (HEAD + "[[events]]\nkind = 'attack'\ntargets = []", "targets"),
        (HEAD + "[[events]]\nkind = 'attack'\ntargets = 'bus:1'\ntime_s = -1", "time_s"),
        (HEAD + "[[events]]\nkind = 'attack'\ntargets = 'bus:22'\ntime_s = 9", "nearest valid one is 'bus:2'"),
        (HEAD + "[[events]]\nkind = 'attack'\ntargets = 'substation:A'", "has no substations"),
        (HEAD + "[[events]]\nkind = 'load'\nfactor = 2\ntargets = 'bus:1'", "no load to change"),
    ],
)
def test_a_faulty_scenario_is_refused_with_its_cause(scenario, text, words):
    with pytest.raises(cascade.InputError, match=re.escape(words)):
        cascade.run(scenario(text), **QUICK)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows_reads_the_same(scenario, encoding):
    path = scenario("")
    path.write_bytes((HEAD + 'title = "Zürich"\nload = 0.5\n').replace("\n", "\r\n").encode(encoding))
    case = open_case(path)
    assert (case.title, case.settings.load) == ("Zürich", 0.5)


def test_a_bare_id_among_parallels_is_the_first_with_a_note_and_a_second_outage_is_noted():
    result = cascade.run(twin_lines(mva=200), trip=["Branch:2-1", "branch:1-2#1"], **QUICK)
    assert result.phases[1].tripped == ["branch:1-2"]
    assert any("one of several" in warning for warning in result.warnings)
    assert any("already out" in warning for warning in result.warnings)


def test_an_ordinary_function_is_an_event_and_a_generator_can_race_a_relay():
    def scheme(sim):
        yield sim.settled
        assert sim.loading("branch:1-2#2") == pytest.approx(1.5, 1e-4)
        assert sim.voltage_pu("bus:1") == pytest.approx(1)
        yield sim.wait(4)
        sim.scale_load(0.5, "load:2")

    later = cascade.at(60, lambda sim: sim.trip("gen:1", "flood"))
    result = cascade.run(twin_lines(), trip="branch:1-2", events=[scheme, later], **QUICK)
    assert [(phase.time_s, phase.lost_mw) for phase in result.phases] == [(0, 0), (0, 0), (4, 0), (60, 75)]
    assert list(result.trips["cause"]) == ["outage", "flood"]


def test_an_error_in_a_users_event_reaches_the_user_as_it_is():
    def faulty(sim):
        yield sim.wait(1)
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        cascade.run(twin_lines(), events=[faulty], **QUICK)


@pytest.mark.parametrize("kind", KINDS)
def test_each_starter_runs_and_is_never_overwritten(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = cascade.new(kind)
    assert path == Path(f"{kind}.toml")
    assert len(cascade.run(path, **QUICK).phases) > (kind not in ("screen", "sweep"))
    with pytest.raises(cascade.InputError, match="exists already"):
        cascade.new(kind)


def test_bus_names_with_hyphens_and_hashes_leave_every_element_an_id_of_its_own():
    net = buses(6)
    net.bus["name"] = ["A", "B-C", "A-B", "C", "T", "T#2"]
    unit(net, 1, 0, 500, slack=True)
    for ends in ((1, 2), (3, 4), (1, 3), (1, 5), (1, 5), (1, 6)):
        line(net, *ends)
    for bus, mw in ((2, 5), (4, 70), (5, 1), (5, 2), (6, 9)):
        load(net, bus, mw)
    engine = simulator(net)
    for table in (engine.grid.branches, engine.grid.loads):
        assert len(set(table.ids)) == len(table)
    losses = [engine.run([cascade.Outage(id_)]).lost_mw for id_ in engine.grid.branches.ids]
    assert losses == [5, 70, 70, 0, 0, 9]
    assert engine.run([cascade.Outage("branch:B-C-A")]).lost_mw == 5


def test_a_line_that_is_open_at_one_end_is_found_in_either_order():
    net = twin_lines(mva=200)
    pp.create_switch(net, 2, 1, "l", closed=False)
    assert cascade.run(net, trip="branch:2-1#2", **QUICK).phases[1].tripped == ["branch:1-2#2"]


def test_a_load_level_that_the_grid_cannot_run_at_is_a_warning():
    assert any("before any event, 500.0 MW" in text for text in cascade.run(twin_lines(), load=10, **QUICK).warnings)
