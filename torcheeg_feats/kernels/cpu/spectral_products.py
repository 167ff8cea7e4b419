"""Sums over frames of products of spectral bins, for the bispectrum, wPLI and coherency."""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled, reordered
from .lanes import VECTOR_BYTES, broadcast, load, total

_U64 = np.uint64


@compiled
def _split_complex(series: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Split `series` (series, frame, 2) into real and imaginary parts, padded to whole vectors."""
    width = VECTOR_BYTES // series.itemsize
    planes = np.zeros(
        (2, len(series), (series.shape[1] + width - 1) // width * width), series.dtype
    )
    for i in range(len(series)):
        for frame in range(series.shape[1]):
            planes[0, i, frame], planes[1, i, frame] = series[i, frame, 0], series[i, frame, 1]
    return planes[0], planes[1], width


@compiled
def _row_triples(
    spectra: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray
) -> None:
    real, imag, width = _split_complex(spectra.transpose(1, 0, 2))
    n = real.shape[1]
    for pair in range(len(first)):
        a, b = first[pair] * n, second[pair] * n
        sum_real = sum_imag = broadcast(real, 0)
        for t in range(0, n, width):
            a_real, a_imag, b_real, b_imag = (
                load(real, a + t),
                load(imag, a + t),
                load(real, b + t),
                load(imag, b + t),
            )
            c_real, c_imag = load(real, a + b + t), load(imag, a + b + t)
            product_real, product_imag = (
                a_real * b_real - a_imag * b_imag,
                a_real * b_imag + a_imag * b_real,
            )
            sum_real = sum_real + (product_real * c_real + product_imag * c_imag)
            sum_imag = sum_imag + (product_imag * c_real - product_real * c_imag)
        out[pair, 0], out[pair, 1] = total(sum_real), total(sum_imag)


@Kernel
def triple_sums(
    spectra: np.ndarray, out: np.ndarray, first: np.ndarray, second: np.ndarray
) -> None:
    """Fill `out` (row, pair, 2) with the sums of X(f1) X(f2) conj X(f1 + f2) over frames.

    `spectra` is (row, frame, frequency, 2), with real and imaginary parts last.
    """
    for r in prange(len(spectra)):
        _row_triples(spectra[r], first, second, out[r])


@reordered
def _row_lags(spectra: np.ndarray, out: np.ndarray) -> None:
    real, imag, _ = _split_complex(spectra)
    n_channels = len(real)
    pair = 0
    for i in range(n_channels):
        for j in range(i + 1, n_channels):
            a, b = _U64(i), _U64(j)
            signed = unsigned = spectra.dtype.type(0)
            for t in range(real.shape[1]):
                lag = imag[a, t] * real[b, t] - real[a, t] * imag[b, t]
                signed += lag
                unsigned += abs(lag)
            out[pair, 0], out[pair, 1] = signed, unsigned
            pair += 1


@Kernel
def lag_sums(spectra: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (row, pair, 2) with the sums of Im(X_i conj X_j), and of its size, over frames.

    `spectra` is (row, channel, frame, 2), with real and imaginary parts last.
    """
    for r in prange(len(spectra)):
        _row_lags(spectra[r], out[r])


@compiled
def _sum_of_signs(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, least: float) -> int:
    count, n_clear = 0, 0
    for t in range(len(a)):
        lag = b[t] * c[t] - a[t] * d[t]
        count += int(lag > 0) - int(lag < 0)
        n_clear += int(abs(lag) > least)
    return count if n_clear else 0


@Kernel
def lag_signs(real: np.ndarray, imag: np.ndarray, out: np.ndarray, least: float) -> None:
    """Fill `out` (row, pair) with the sums of the signs of Im(z_i conj z_j), or 0 if none exceeds `least`."""
    for r in prange(len(out)):
        pair = 0
        for i in range(real.shape[1]):
            for j in range(i + 1, real.shape[1]):
                out[r, pair] = _sum_of_signs(real[r, i], imag[r, i], real[r, j], imag[r, j], least)
                pair += 1
