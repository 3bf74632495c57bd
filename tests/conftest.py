import gc
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

gc.set_threshold(100_000)  # by default, a tenth of the time goes to walking the objects of the libraries


def pytest_collection_modifyitems(items):
    # Beside another thread a study cannot fork, and each of its workers takes seconds to import the libraries again.
    items.sort(key=lambda item: item.get_closest_marker("leaves_threads") is not None)


def pytest_collection_finish():
    from cascade.cli.startup import copy_empty_tables

    copy_empty_tables()
    gc.freeze()  # the libraries and the tests stay to the end, so no collection need walk them


def pytest_runtest_setup(item):
    if item.get_closest_marker("external") and not SHARED.is_dir():
        pytest.skip("needs the public grids and reference values in ../shared")


@pytest.fixture(scope="session")
def shared():
    return SHARED


@pytest.fixture(autouse=True)
def remembered_grids():
    """Gives the patch that has grids built and prepared only once."""
    import remembered

    with pytest.MonkeyPatch.context() as named, pytest.MonkeyPatch.context() as grids:
        for patch, steps in ((named, remembered.NAMED_CASES), (grids, remembered.GRIDS)):
            for name, step in steps.items():
                patch.setattr(name, step)
        yield grids


@pytest.fixture
def monkeypatch(monkeypatch, remembered_grids):
    """A test that replaces anything may change what the steps do, so from then on it builds its own grids."""

    def forgetting(method):
        def call(target, *arguments, **options):
            if target is not sys:  # which is only given a command line or a stream
                remembered_grids.undo()
            method(target, *arguments, **options)

        return call

    for name in ("setattr", "setitem", "delattr", "delitem"):
        setattr(monkeypatch, name, forgetting(getattr(monkeypatch, name)))
    return monkeypatch
