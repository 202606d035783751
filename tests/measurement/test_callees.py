"""Kernels that call kernels, against the same functions in plain Python."""

import copy
import math
import pickle
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from measurement.callees import Pinned, call_compiled
from measurement.compiled import kernel, specialised
from measurement.vectors import dot


class Inner(NamedTuple):
    wanted: bool
    values: np.ndarray
    point: tuple[float, float, float]


class Outer(NamedTuple):
    count: int
    first: Inner
    second: Inner


def _add(source, target, k):
    """The two may be one and the same."""
    if k >= len(source.values):
        raise IndexError("past the end")
    target.values[k] += source.values[k - 1] * dot(source.point, target.point) * source.wanted
    return target.values[k] + source.values[k]


add = kernel(_add)


def _mix(both, step):
    total = 0.0
    for k in range(1, both.count):
        total += step(both.first, both.second, k) + step(both.second, both.second, k)
    return total


@kernel
def _mixed(both):
    total = 0.0
    for k in range(1, both.count):
        total += add(both.first, both.second, k) + add(both.second, both.second, k)
    return total


@kernel
def mixed_twice(both):
    swapped = Outer(both.count, both.second, both.first)
    return _mixed(both) + _mixed(swapped)


def drawn(seed, count):
    random = np.random.default_rng(seed)
    first, second = (
        Inner(
            bool(random.integers(2)), random.normal(size=6), tuple(random.normal(size=3).tolist())
        )
        for _ in range(2)
    )
    return Outer(count, first, second)


@given(st.integers(0, 2**32), st.integers(0, 6))
def test_a_tuple_that_is_passed_by_address_reads_as_in_python(seed, count):
    compiled, plain = drawn(seed, count), drawn(seed, count)
    expected = _mix(plain, _add) + _mix(Outer(count, plain.second, plain.first), _add)
    assert math.isclose(mixed_twice(compiled), expected, rel_tol=1e-9)
    np.testing.assert_allclose(compiled.first.values, plain.first.values, rtol=1e-9)


def test_an_error_passes_up_through_the_callers():
    with pytest.raises(IndexError, match="past the end"):
        mixed_twice(drawn(1, 7))


def test_a_kernel_is_pickled_by_its_name():
    assert pickle.loads(pickle.dumps(dot)) is dot


@kernel
def through_its_address(code, both):
    return call_compiled(code, (both,))


@given(st.integers(0, 2**32))
def test_a_pinned_tuple_and_compiled_code_give_the_same(seed):
    both, plain = drawn(seed, 5), drawn(seed, 5)
    pinned = Pinned(both)
    code = specialised(_mixed, pinned)
    for found in code.from_python(pinned), through_its_address(code, pinned):
        assert math.isclose(found, _mix(plain, _add), rel_tol=1e-9, abs_tol=1e-9)
    np.testing.assert_allclose(both.second.values, plain.second.values, rtol=1e-9)


def test_a_copy_of_a_pinned_tuple_has_its_own_arrays():
    both = drawn(1, 5)
    before = both.second.values.copy()
    assert _mixed(copy.deepcopy(Pinned(both))) == pytest.approx(_mix(drawn(1, 5), _add))
    np.testing.assert_array_equal(both.second.values, before)


def test_an_error_passes_up_from_compiled_code():
    pinned = Pinned(drawn(1, 7))
    with pytest.raises(IndexError, match="past the end"):
        through_its_address(specialised(_mixed, pinned), pinned)
