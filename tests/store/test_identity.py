import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from cascade.errors import InputError
from cascade.store import Record, claim, default_folder, read_record, versions, write_record

STUDY = {"kind": "screen", "settings": {"load": 1.0, "limit": math.inf, "trip": ("a", "b")}}


def changed(**settings):
    return STUDY | {"settings": STUDY["settings"] | settings}


def test_the_same_study_may_come_again(tmp_path):
    for number, identity in enumerate([STUDY, changed(load=np.int64(1), trip=["a", "b"])]):
        with claim(tmp_path / "a" / "b", identity) as folder:
            write_record(Record("screen", {"n": number}, {}), folder)
    assert read_record(folder).summary == {"n": 1}


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (changed(load=1.2), "settings.load is 1 there and 1.2 here"),
        (changed(limit=None), 'settings.limit is "inf" there and null here'),
        (changed(trip=("a", "c")), r'settings.trip\[1\] is "b" there and "c" here'),
        (changed(seed=None), "settings.seed is not set there"),
    ],
)
def test_another_study_is_refused_with_the_setting_that_differs(other, message, tmp_path):
    claim(tmp_path, STUDY)
    with pytest.raises(InputError, match=message):
        claim(tmp_path, other)


@pytest.mark.parametrize("name", ["result.json", "identity.json", "report.html", "chunks"])
def test_a_users_file_under_one_of_our_names_is_refused_untouched(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        claim(tmp_path, STUDY)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "a").write_text("")
    for folder in (tmp_path / "a", tmp_path / "a" / "b"):
        with pytest.raises(InputError, match=r"not a folder|Cannot write"):
            claim(folder, STUDY)


def test_a_run_that_failed_with_nothing_saved_leaves_the_folder_free(tmp_path):
    with pytest.raises(KeyError), claim(tmp_path, STUDY):
        raise KeyError
    with claim(tmp_path, changed(load=2)) as folder:
        assert folder == tmp_path


def test_another_thread_is_kept_out_until_the_claim_ends(tmp_path):
    with ThreadPoolExecutor(1) as other:
        with claim(tmp_path, STUDY), pytest.raises(InputError, match="in use"):
            other.submit(claim, tmp_path, STUDY).result()
        other.submit(write_record, Record("screen", {}, {}), tmp_path).result()


def test_another_process_is_kept_out_until_it_is_killed(tmp_path):
    script = (
        "import sys; from cascade.store import claim, Record, write_record\n"
        "with claim(sys.argv[1], {}) as f: write_record(Record('a', {}), f); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="in use"):
            claim(tmp_path, {})
        holder.kill()
    with claim(tmp_path, {}):
        assert read_record(tmp_path).kind == "a"


def test_the_default_folder_is_safe_and_follows_the_identity():
    folder = default_folder("run", "../my grid:1.m", STUDY)
    assert folder.parent == Path("results") and folder.name[:-8] == "run-my-grid-1-m-"
    assert folder == default_folder("run", "../my grid:1.m", dict(reversed(changed(load=1).items())))
    assert folder != default_folder("run", "../my grid:1.m", changed(load=2))


def test_versions_are_the_installed_ones():
    assert versions()["numpy"] == np.__version__
    assert {"gridcascade", "pandapower", "python"} <= set(versions())
