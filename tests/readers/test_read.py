import subprocess
import sys

import pandapower.networks
import pytest
from readers.grid_samples import ring

from cascade.errors import InputError
from cascade.readers import NAMED_CASES, plain, read


def test_the_package_imports_without_pandapower():
    code = "import sys, cascade.readers.text; print('pandapower' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.filterwarnings("error")
def test_a_named_case_is_read_in_any_letter_case_and_in_silence(capfd, caplog):
    reading = read("CASE39")
    assert (reading.name, plain(reading).net.bus.label[15]) == ("case39", "16")
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


def test_pandapower_has_every_named_case():
    assert all(callable(getattr(pandapower.networks, name)) for name in NAMED_CASES)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("case_39", "nearest valid one is 'case39'"),
        ("create_empty_network", "neither a file nor a named case"),
        ("case39.m", "no such file"),
        (39, "not a int"),
    ],
)
def test_an_unknown_target_is_refused(target, message):
    with pytest.raises(InputError, match=message):
        read(target)


@pytest.mark.parametrize(("name", "message"), [("net.p", "pickles are not read"), ("net.xls", r"\.xlsx")])
def test_other_kinds_of_file_are_refused(tmp_path, name, message):
    (tmp_path / name).touch()
    with pytest.raises(InputError, match=message):
        read(tmp_path / name)


def test_a_net_is_copied():
    net = ring()
    read(net).net.load["p_mw"] = 0.0
    assert list(net.load.p_mw) == [20, 30, 10]
