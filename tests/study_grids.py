"""Small lossless grids whose cascades can be worked out on paper, as MATPOWER files."""

import numpy as np


def write_grid(path, loads_mw, lines, units=((1, 1000),)):
    """`loads_mw` is by bus from 1, a line is (from, to, rating), and a unit (bus, maximum); the first is the slack."""
    kinds = {bus: 2 for bus, _ in units} | {units[0][0]: 3}
    share = sum(loads_mw) / sum(most for _, most in units)
    blocks = {
        "bus": [f"{k} {kinds.get(k, 1)} {mw} 0 0 0 1 1 0 230 1 1.1 0.9" for k, mw in enumerate(loads_mw, 1)],
        "gen": [f"{bus} {most * share} 0 900 -900 1 100 1 {most} 0" for bus, most in units],
        "branch": [f"{a} {b} 0 0.02 0 {rating} 0 0 0 0 1 -360 360" for a, b, rating in lines],
    }
    text = "".join(f"mpc.{name} = [\n" + ";\n".join(rows) + ";\n];\n" for name, rows in blocks.items())
    path.write_text(f"function mpc = grid\nmpc.version = '2';\nmpc.baseMVA = 100;\n{text}")
    return path


def feeder(folder):
    """Twin circuits, each too weak alone, feed 100 MW at bus 2. A chain feeds 30 MW at bus 3 and 20 MW at bus 4."""
    return write_grid(folder / "feeder.m", [0, 100, 30, 20], [(1, 2, 70), (1, 2, 70), (1, 3, 200), (3, 4, 200)])


def mesh(folder, seed=0, buses=9):
    """A ring with chords and two plants, rated so that cascades take several steps."""
    rng = np.random.default_rng(seed)
    ends = [(k, k % buses + 1) for k in range(1, buses + 1)] + [(k, k + 3) for k in range(1, buses - 2, 2)]
    lines = [(a, b, int(rng.integers(45, 110))) for a, b in ends]
    return write_grid(folder / f"mesh{seed}.m", rng.integers(10, 60, buses).tolist(), lines, ((1, 600), (5, 400)))
