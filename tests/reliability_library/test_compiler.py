"""Kernels that call inner kernels, which have no machine code of their own."""

import ast
from pathlib import Path

import numpy as np
import pytest

from reliability.jit import inner_njit, njit


@inner_njit()
def _ratio(a, b):
    if b < 0:
        raise ValueError("negative")
    return max(a, 1.0) / b


@inner_njit()
def _total(values, by):
    total = 0.0
    for value in values:
        total += _ratio(value, by)
    return total


def test_every_kernel_that_calls_an_inner_one_gets_its_values_and_its_errors():
    values = np.linspace(-2, 5, 30)
    once = njit(cache=False)(lambda values, by: _total(values, by))
    twice = njit(cache=False)(lambda values, by: _total(values, by) + _total(values * 2, by))
    assert once(values, 4.0) == pytest.approx(np.maximum(values, 1).sum() / 4)
    assert twice(values, 4.0) == pytest.approx(np.maximum([values, 2 * values], 1).sum() / 4)
    with pytest.raises(ValueError, match="negative"):
        twice(values, -1.0)


def _moved(source, target, index):
    target[index] = source[index]
    return source[index], target[index]


@pytest.mark.parametrize(
    ("source", "target"),
    [(bool, bool), (np.int8, np.int64), (np.int64, np.uint8), (np.uint32, float), (float, bool), (complex, complex)],
)
def test_an_element_is_read_and_written_as_numpy_does(source, target):
    compiled = njit(cache=False)(_moved)
    for step, index in [(1, 0), (1, -1), (1, np.int8(-100)), (1, np.uint8(200)), (1, np.uint64(299)), (2, -2)]:
        values = np.random.default_rng(0).integers(1, 120, 300 * step).astype(source)[::step]
        ours, numpys = np.zeros((2, 300), target)
        assert compiled(values, ours, index) == _moved(values, numpys, index)
        assert (ours == numpys).all()


def test_no_kernel_needs_a_pass_that_the_compiler_leaves_out():
    """Such a kernel would fail only at its first call."""
    root, unsupported = Path(__file__).parents[2], (ast.comprehension, ast.Lambda, ast.FunctionDef, ast.With)
    words = "kernel", "njit", "inner"
    kernels = [
        node
        for path in (*root.glob("cascade/**/*.py"), *root.glob("reliability/**/*.py"))
        for node in ast.parse(path.read_bytes()).body
        if any(word in ast.unparse(each) for each in getattr(node, "decorator_list", ()) for word in words)
    ]
    assert len(kernels) > 100
    for kernel in kernels:
        assert not any(isinstance(node, unsupported) for line in kernel.body for node in ast.walk(line)), kernel.name
