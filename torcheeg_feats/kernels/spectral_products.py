"""Sums over frames of products of spectral bins that no matrix product expresses."""

import numpy as np
from numba import prange

from .launch import Kernel, reordered

_U64 = np.uint64


@reordered
def _row_triples(
    spectra: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray
) -> None:
    n_frames, n_bins, _ = spectra.shape
    padded = (n_frames + 15) // 16 * 16  # whole vectors, so that no scalar tail is left
    real, imag = (
        np.zeros((n_bins, padded), spectra.dtype),
        np.zeros((n_bins, padded), spectra.dtype),
    )
    for frame in range(n_frames):
        for f in range(n_bins):
            real[f, frame], imag[f, frame] = spectra[frame, f, 0], spectra[frame, f, 1]
    for pair in range(len(first)):
        a, b = _U64(first[pair]), _U64(second[pair])
        sum_real = sum_imag = spectra.dtype.type(0)
        for t in range(padded):
            product_real = real[a, t] * real[b, t] - imag[a, t] * imag[b, t]
            product_imag = real[a, t] * imag[b, t] + imag[a, t] * real[b, t]
            sum_real += product_real * real[a + b, t] + product_imag * imag[a + b, t]
            sum_imag += product_imag * real[a + b, t] - product_real * imag[a + b, t]
        out[pair, 0], out[pair, 1] = sum_real, sum_imag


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
    n_channels, n_frames, _ = spectra.shape
    padded = (n_frames + 15) // 16 * 16
    real, imag = (
        np.zeros((n_channels, padded), spectra.dtype),
        np.zeros((n_channels, padded), spectra.dtype),
    )
    for c in range(n_channels):
        for frame in range(n_frames):
            real[c, frame], imag[c, frame] = spectra[c, frame, 0], spectra[c, frame, 1]
    pair = 0
    for i in range(n_channels):
        for j in range(i + 1, n_channels):
            a, b = _U64(i), _U64(j)
            signed = unsigned = spectra.dtype.type(0)
            for t in range(padded):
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
