import copy
import pickle
from dataclasses import dataclass

import numba
import numpy as np
import pytest

from reliability.bundle import Bundle


@dataclass(frozen=True, eq=False)
class Mixed(Bundle):
    table: np.ndarray
    factor: float
    rows: np.ndarray


@numba.njit
def _scale(mixed):
    for row in mixed.rows:
        mixed.table[row, 1] *= mixed.factor
    return mixed.table.shape, len(mixed.rows)


def mixed():
    return Mixed(np.arange(6.0).reshape(3, 2), 10, np.array([1, 0, 2], np.int8)[1:])


def test_a_kernel_reads_every_field_and_writes_into_the_arrays():
    assert _scale(given := mixed()) == ((3, 2), 2)
    assert given.table.tolist() == [[0, 10], [2, 3], [4, 50]]


@pytest.mark.parametrize("copied", [Mixed.copied, copy.deepcopy, lambda given: pickle.loads(pickle.dumps(given))])
def test_a_kernel_that_is_given_a_copy_leaves_the_original_alone(copied):
    _scale(given := mixed())
    _scale(other := copied(given))
    assert (given.table[0, 1], other.table[0, 1]) == (10, 100)


def test_an_array_with_gaps_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        _scale(Mixed(np.ones((3, 4))[:, ::2], 1.0, np.zeros(1, np.int8)))


@dataclass(frozen=True, eq=False)
class Parts(Bundle):
    first: np.ndarray
    second: np.ndarray
    third: np.ndarray


@pytest.mark.parametrize("ends", [(2, 5, 7), (0, 0, 3), (4, 4, 4)])
def test_the_parts_of_a_vector_are_laid_out_as_the_constructor_does(ends):
    vector = np.arange(9, dtype=np.uint32)
    quick, plain = Parts.of_parts(vector, ends), Parts(*np.split(vector, ends)[:3])
    read = numba.njit(lambda parts: (list(parts.first), list(parts.second), list(parts.third)))
    assert read(quick) == read(plain) == tuple(part.tolist() for part in (quick.first, quick.second, quick.third))
