from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_runtest_setup(item):
    if item.get_closest_marker("external") and not SHARED.is_dir():
        pytest.skip("needs the public grids and reference values in ../shared")


@pytest.fixture(scope="session")
def shared():
    return SHARED
