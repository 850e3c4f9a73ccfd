"""A kernel's machine code takes its arguments straight from Python. Expected values are plain Python's."""

import sys
from typing import NamedTuple

import numpy as np
import pytest

from mipcover.forms.kernels import kernel

pytestmark = pytest.mark.core
POINT = np.dtype((np.record, [("x", "f8"), ("count", "i4")]))


class Bundle(NamedTuple):
    points: np.ndarray
    pair: tuple
    nothing: None


@kernel
def corner(table):
    return table[len(table) - 1, 0] + 10 * table[0, table.shape[1] - 1]


@kernel
def doubled(number, times=2):
    return number * times


@kernel
def shift(bundle, wanted):
    if not wanted:
        raise ValueError("not wanted")
    for point in bundle.points:
        point.x += bundle.pair[0][0] * bundle.pair[1]
    return len(bundle.points), bundle.points[0].x, wanted


def test_arrays_of_each_type_and_layout_get_their_own_code():
    table = np.arange(20.0).reshape(4, 5)
    tables = [table, table.T, table[::-2, 1::2], table.astype(np.int32), np.broadcast_to(table, table.shape)]
    assert [corner(each) for each in tables * 2] == [corner.py_func(each) for each in tables * 2]


def test_numbers_keep_their_value():
    numbers = [-3, 2**40, 1.5, np.float64(-0.25), np.float32(0.5), np.int32(-7), np.uint32(2**32 - 1), True]
    assert [doubled(number) for number in numbers] == [2 * float(number) for number in numbers]
    assert doubled(times=5, number=3) == 15
    with pytest.raises(OverflowError):
        doubled(2**70)


def test_tuples_records_results_and_errors():
    points = np.zeros(3, POINT)
    bundle = Bundle(points, (np.array([2]), 0.25), None)
    holders = sys.getrefcount(points), sys.getrefcount(bundle)
    assert shift(bundle, True) == (3, 0.5, True)
    assert shift(bundle, np.True_) == (3, 1.0, True)
    with pytest.raises(ValueError, match="not wanted"):
        shift(bundle, False)
    assert points["x"].tolist() == [1.0] * 3
    assert (sys.getrefcount(points), sys.getrefcount(bundle)) == holders


@pytest.mark.parametrize("value", [[[1.0]], "text", np.ones((2, 2), ">f8"), np.ones((2, 2), object)])
def test_what_the_code_would_misread_is_refused(value):
    corner(np.ones((2, 2)))
    with pytest.raises(TypeError, match="A kernel takes"):
        corner(value)
