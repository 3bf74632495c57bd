import subprocess
import sys

import reliability
from reliability import flows, imbedding, lines


def test_every_public_name_loads_from_the_top():
    assert {*flows.__all__, *imbedding.__all__, *lines.__all__} <= set(reliability.__all__)
    for name in reliability.__all__:
        assert not isinstance(getattr(reliability, name), type(sys)), name


def test_importing_the_package_loads_no_heavy_library():
    code = "import reliability, sys; print({'numba', 'scipy', 'networkx', 'cascade'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
