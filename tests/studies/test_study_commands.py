import json
import shlex

import pytest
import typer
from study_grids import mesh
from typer.testing import CliRunner

import cascade
from cascade.cli import app
from cascade.errors import InputError

STUDIES = {
    "screen": "--order 2 --elements branch,gen",
    "sweep": "--levels 0.3:0.6:0.3 --axis usage --samples 25 --graph 0.3",
    "attack": "--budget 3 --elements branch --max-cases 80",
    "harden": "--order 2 --samples 20 --budget 2",
}


def command(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False).stdout


def files(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.suffix in (".csv", ".graphml")}


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_is_the_same_on_any_workers_and_after_resuming(tmp_path, study):
    shared = "--json --seed 4 --solver compiled --protection timed --no-reliability --set protection.hidden_failure=0.1"
    words = [study, mesh(tmp_path), *STUDIES[study].split(), *shared.split()]
    one, two = tmp_path / "one", tmp_path / "two"
    summary = json.loads(command(*words, "--workers", 1, "--out", one))
    assert summary["kind"] == study and summary["failed"] == 0 < summary["cases"]
    assert json.loads(command(*words, "--workers", 2, "--out", two)) == summary
    assert files(one) == files(two)

    for path in [*sorted(two.rglob("*.chunk"))[::3], two / "result.json"]:
        path.unlink()
    assert json.loads(command(*words, "--workers", 1, "--out", two)) == summary
    assert files(one) == files(two)
    assert summary["title"] in str(cascade.open_result(two))

    with pytest.raises(InputError, match="another study"):
        command(*words, "--seed", 5, "--out", one)
    assert files(one) == files(two)


def test_the_printed_command_replays_the_worst_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "--order 2 --seed 9 --load 1.1 --protection stepwise --set protection.hidden_failure=0.3 --workers 1"
    printed = command("screen", mesh(tmp_path).name, *flags.split(), "--out", "out")
    replay = next(line for line in printed.splitlines() if line.startswith("Replay")).partition("cascade ")[2]
    run = json.loads(command(*shlex.split(replay), "--json", "--no-reliability"))
    worst = cascade.open_result("out").worst_cases.iloc[0]
    assert (run["lost_mw"], run["duration_s"]) == (worst["lost_mw"], worst["duration_s"])


@pytest.mark.parametrize("name", ["info", "run", "reliability", "rank", *STUDIES, "quake", "lines", "place"])
def test_a_script_can_pass_the_shared_flags_to_any_command_that_prepares_a_grid(name):
    shared = {"--json", "--out", "--seed", "--workers", "--solver", "--protection", "--set", "--table"}
    if name not in ("reliability", "rank"):
        shared.add("--no-reliability")
    assert shared <= {flag for option in typer.main.get_command(app).commands[name].params for flag in option.opts}
