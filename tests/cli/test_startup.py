"""A command's shortened start, in a process of its own, since it changes the whole process."""

import pickle
import subprocess
import sys

import pandapower
import pandas as pd

SCRIPT = """
import pickle, sys
from cascade.cli.startup import _SELDOM_USED, import_libraries

import_libraries()
assert not [name for name in _SELDOM_USED if name in sys.modules]

import pandapower
from cascade.engine.linear_program import LinearConstraint, milp
from pandapower.control.util.characteristic import SplineCharacteristic

pandapower.create_bus(first := pandapower.create_empty_network(), 110)
assert milp([1.0], constraints=LinearConstraint([[2.0]], 3.0)).x[0] == 1.5
assert "scipy.optimize._shgo" not in sys.modules
assert abs(sys.modules["scipy.optimize"].shgo(lambda x: (x[0] - 1) ** 2, [(-3, 3)]).x[0] - 1) < 1e-6
assert abs(SplineCharacteristic(first, [0, 1, 2, 3], [0, 1, 4, 9])(1.5) - 2.25) < 1e-9
sys.stdout.buffer.write(pickle.dumps(dict(pandapower.create_empty_network())))
"""


def test_deferred_modules_work_when_they_are_called_and_an_empty_net_is_pandapowers_own():
    ended = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True)
    assert ended.returncode == 0, ended.stderr.decode()
    ours, own = pickle.loads(ended.stdout), pandapower.create_empty_network()
    assert list(ours) == list(own)
    for name, table in own.items():
        if isinstance(table, pd.DataFrame):
            pd.testing.assert_frame_equal(ours[name], table)
