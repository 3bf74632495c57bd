import pytest

from cascade.readers.psse import read_raw


@pytest.fixture
def path(tmp_path):
    return tmp_path / "grid.raw"


@pytest.fixture
def read(path):
    def read(content):
        path.write_text(content)
        return read_raw(path)

    return read
