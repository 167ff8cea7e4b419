"""The hand-written vector operations against NumPy."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from torcheeg_feats.kernels.cpu import lanes
from torcheeg_feats.kernels.cpu.lanes import broadcast, load, store

floats = pytest.mark.parametrize("dtype", [np.float32, np.float64])
seeds = st.integers(0, 10_000)
SPECIAL = [0.0, -0.0, np.inf, -np.inf, np.nan, 1.0]


def width(dtype):
    return lanes.VECTOR_BYTES // np.dtype(dtype).itemsize


def vectors(dtype, seed, special=()):
    """Two vectors of random numbers, with some special values among them."""
    rng = np.random.default_rng(seed)
    values = np.concatenate([rng.normal(size=2 * width(dtype)), special, special])
    return rng.permutation(values)[: 2 * width(dtype)].reshape(2, -1).astype(dtype)


@numba.njit
def copy_vector(source, start, target, at):
    store(target, at, load(source, start))


@numba.njit
def lanewise(a, b, out):
    x, y, n = load(a, 0), load(b, 0), len(a)
    store(out, 0, x + y)
    store(out, n, x - y)
    store(out, 2 * n, x * y)
    store(out, 3 * n, x / y)
    store(out, 4 * n, lanes.absolute(x))
    store(out, 5 * n, lanes.root(x))
    store(out, 6 * n, lanes.smaller(x, y))
    store(out, 7 * n, lanes.larger(x, y))
    store(out, 8 * n, lanes.if_positive(x, y))
    store(out, 9 * n, broadcast(a, 0.1))
    return lanes.greater_bits(x, y), lanes.equal_bits(x, y)


@numba.njit
def across(a):
    return lanes.total(load(a, 0)), lanes.smallest(load(a, 0)), lanes.largest(load(a, 0))


@numba.njit
def logarithms(a):
    out = np.empty_like(a)
    for start in range(0, len(a), lanes.VECTOR_BYTES // a.itemsize):
        store(out, start, lanes.log(load(a, start)))
    return out


@numba.njit
def add_counts(counts):
    store(counts, 0, load(counts, 0) + broadcast(counts, 3))
    return lanes.total(load(counts, 0))


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.uint32])
@given(st.integers(17, 70), st.data())
def test_a_vector_moves_between_any_offsets_and_touches_nothing_else(dtype, length, data):
    start, at = (data.draw(st.integers(0, length - width(dtype))) for _ in range(2))
    source, target = np.arange(1, length + 1, dtype=dtype), np.zeros(length, dtype)
    expected = target.copy()
    expected[at : at + width(dtype)] = source[start : start + width(dtype)]
    copy_vector(source, start, target, at)
    np.testing.assert_array_equal(target, expected)


def test_an_array_with_gaps_between_its_elements_is_refused():
    for source, target in [(np.ones(32)[::2], np.ones(16)), (np.ones(16), np.ones(32)[::2])]:
        with pytest.raises(numba.TypingError):
            copy_vector(source, 0, target, 0)


@floats
@given(seeds)
def test_each_lane_gets_numpys_result(dtype, seed):
    a, b = vectors(dtype, seed, SPECIAL)
    b[seed % len(b)] = a[seed % len(b)]
    out = np.empty((10, len(a)), dtype)
    bits = lanewise(a, b, out)
    with np.errstate(all="ignore"):
        arithmetic = [a + b, a - b, a * b, a / b, np.abs(a), np.sqrt(a)]
    choices = [np.where(a < b, a, b), np.where(a > b, a, b), np.where(a > 0, b, 0)]
    np.testing.assert_array_equal(out, [*arithmetic, *choices, np.full_like(a, 0.1)])
    assert bits == tuple(flags @ 2 ** np.arange(len(a)) for flags in (a > b, a == b))


@floats
@given(seeds)
def test_sums_and_bounds_take_in_every_lane(dtype, seed):
    a = (1000 * vectors(dtype, seed)[0]).round()  # whole numbers add up alike in any order
    assert across(a) == (a.sum(), a.min(), a.max())


def test_counts_are_added_as_whole_numbers():
    counts = 2**25 + np.arange(16, dtype=np.uint32)  # past what float32 holds exactly
    expected = counts + 3
    assert add_counts(counts) == expected.sum()
    np.testing.assert_array_equal(counts, expected)


@floats
def test_the_logarithm_is_right_to_a_few_roundings_over_all_normal_numbers(dtype):
    limits = np.finfo(dtype)
    wide = 2 ** np.linspace(limits.minexp, limits.maxexp - 1, 4096)
    x = np.concatenate([wide, np.linspace(0.5, 2, 4094), [1, limits.max]]).astype(dtype)
    np.testing.assert_allclose(logarithms(x), np.log(x.astype(float)), rtol=3 * limits.eps)


@floats
@given(st.integers(1, 5), st.integers(1, 70))
def test_aligned_zeros_begin_on_a_cache_line(dtype, n_rows, length):
    zeros = lanes.aligned_zeros(n_rows, length, np.empty(0, dtype))
    assert (zeros.shape, zeros.dtype, zeros.ctypes.data % 64) == ((n_rows, length), dtype, 0)
    assert not zeros.any()


def test_the_lowest_bit_of_a_word():
    words = [np.uint64(2**63 | 1 << bit) for bit in range(64)]
    assert [lanes.lowest_bit(word) for word in words] == list(range(64))
