"""The discrete wavelet transform as matrix products, and its features."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pywt
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError, check_choices, unknown, warn_of
from torcheeg_feats.kernels.cpu.filters import split_bands
from torcheeg_feats.kernels.cpu.moments import square_entropies

from ._runtime import numerics
from ._runtime.constants import constant
from ._runtime.decorators import per_channel
from ._runtime.devices import converted
from ._runtime.gpu_kernels import gpu_kernel
from ._runtime.kernel_choice import launch, per_row, use_kernel
from ._runtime.signal import Signal, SignalLike, as_float_tensor, without_autocast
from ._runtime.tracing import sliding

DWT_KINDS = ("energy", "power", "entropy", "rms", "ree", "log_ree", "abs_log_ree")
DWT_BANDS = ("delta", "theta", "alpha", "beta", "gamma")
# PyWavelets' names for how a signal is continued past its ends, and NumPy's.
_PAD_MODES = {
    "symmetric": "symmetric",
    "reflect": "reflect",
    "periodic": "wrap",
    "constant": "edge",
    "zero": "constant",
}
_BLOCK = 16
_MAX_OCTAVE_SHIFT = 0.1
# A PyWavelets name, or the (2, tap) low-pass and high-pass decomposition filters.
Wavelet = str | Tensor


def decomposition_filters(wavelet: str) -> np.ndarray:
    """The (2, tap) low-pass and high-pass filters of a PyWavelets wavelet."""
    if wavelet not in pywt.wavelist(kind="discrete"):
        raise unknown("wavelet", wavelet, pywt.wavelist(kind="discrete"))
    return np.array(pywt.Wavelet(wavelet).filter_bank[:2])


def _filters(wavelet: Wavelet, like: Tensor) -> Tensor:
    if isinstance(wavelet, Tensor):
        return converted(wavelet, like)
    return constant(decomposition_filters, wavelet, like=like)


def _edge_positions(n_times: int, before: int, after: int, mode: str) -> np.ndarray:
    positions = np.pad(np.arange(n_times), (before, after), _PAD_MODES[mode])  # type: ignore[call-overload]
    return np.concatenate([positions[:before], positions[before + n_times :]])


def _block_positions(n_taps: int) -> np.ndarray:
    """For each sample of a window and each of its outputs, the tap between them; `n_taps` for none."""
    taps = np.arange(_BLOCK + n_taps - 2)[:, None] - 2 * np.arange(_BLOCK // 2)
    return np.where((taps >= 0) & (taps < n_taps), taps, n_taps)


def _convolve_and_decimate(padded: Tensor, filters: Tensor) -> list[Tensor]:
    """Convolve `(row, time)` with each filter at a stride of 2, a block of outputs at a time.

    It is a matrix product because a convolution on CUDA rounds to TF32 by default.
    """
    positions = constant(_block_positions, filters.shape[-1], like=filters)
    windows = sliding(padded, len(positions), _BLOCK).contiguous()
    matrices = torch.nn.functional.pad(filters, (0, 1))[:, positions]
    return [numerics.matmul(windows, matrix).flatten(1) for matrix in matrices]


def _padding_indices(n_times: int, n_taps: int, mode: str) -> np.ndarray:
    """For each sample of a padded signal, the sample that it repeats; -1 for a zero."""
    n_padded = 2 * ((n_times + n_taps - 1) // 2) + n_taps - 2
    ends = n_taps - 2, n_padded - n_times - n_taps + 2
    return np.pad(np.arange(1, n_times + 1), ends, _PAD_MODES[mode]) - 1  # type: ignore[call-overload]


@gpu_kernel(
    "wavelets",
    allocate=lambda rows, sources, filters: [
        rows.new_empty(2, len(rows), (len(sources) - filters.shape[1]) // 2 + 1)
    ],
    example=lambda rows: (
        rows,
        constant(_padding_indices, rows.shape[1], 8, "symmetric", like=rows),
        _filters("db4", rows),
    ),
)
def wavelet_level(rows: Tensor, sources: Tensor, filters: Tensor) -> Tensor:
    """The approximation and the detail `(2, row, coefficient)` of rows, padded by `_padding_indices`."""
    padded = torch.nn.functional.pad(rows, (0, 1))[:, sources]
    windows = sliding(padded, filters.shape[1], 2)
    return numerics.matmul(windows, filters.flip(-1).T).movedim(-1, 0)


def _split(x: Tensor, wavelet: Wavelet, mode: str) -> tuple[Tensor, Tensor]:
    """Compute one level of the transform: the approximation and the detail of `x`."""
    *batch, n = x.shape
    x = x.reshape(-1, n)
    filters = _filters(wavelet, x)
    n_taps = filters.shape[-1]
    if isinstance(wavelet, str) and wavelet_level.suits(x):  # other filters may need a gradient
        low, high = wavelet_level(x, constant(_padding_indices, n, n_taps, mode, like=x), filters)
        return low.reshape(*batch, -1), high.reshape(*batch, -1)

    filters = filters.flip(-1)
    before, n_out = n_taps - 2, (n + n_taps - 1) // 2
    after = (2 * n_out // _BLOCK + 1 + math.ceil(before / _BLOCK)) * _BLOCK - before - n
    if mode == "zero":
        edges = x.new_zeros(len(x), before + after)
    else:
        edges = x.index_select(-1, constant(_edge_positions, n, before, after, mode, like=x))
    if use_kernel(x) and use_kernel(filters) and n_taps % 2 == 0:
        low, high = x.new_empty(len(x), n_out), x.new_empty(len(x), n_out)
        launch(split_bands, x, edges, filters, low, high)
    else:
        padded = x.new_empty(len(x), before + n + after)  # `cat` is slow along the last axis
        padded[:, :before], padded[:, -after:] = edges.split([before, after], -1)
        padded[:, before:-after] = x
        low, high = (band[:, :n_out] for band in _convolve_and_decimate(padded, filters))
    return low.reshape(*batch, -1), high.reshape(*batch, -1)


def _offset_is_set_aside(wavelet: Wavelet, mode: str) -> bool:
    # In PyWavelets an offset reaches the details through zero padding, and through the truncated
    # Meyer filter, which does not sum to 0. Learned filters always get the centred signal.
    return isinstance(wavelet, Tensor) or (mode != "zero" and wavelet != "dmey")


def _level(signal: Signal, wavelet: Wavelet, mode: str, level: int) -> tuple[Tensor, Tensor]:
    """Compute a level's approximation and detail once. The offset is left out where it can be."""

    def compute() -> tuple[Tensor, Tensor]:
        if level > 1:
            x = _level(signal, wavelet, mode, level - 1)[0]
        else:
            x = signal.centered if _offset_is_set_aside(wavelet, mode) else signal.x
        return _split(x, wavelet, mode)

    name = wavelet if isinstance(wavelet, str) else id(wavelet)
    return signal.shared(("wavelet", name, mode, level), compute)


def approximation(signal: Signal, wavelet: Wavelet, mode: str, level: int) -> Tensor:
    """The approximation coefficients at a level."""
    coefficients = _level(signal, wavelet, mode, level)[0]
    if not _offset_is_set_aside(wavelet, mode):
        return coefficients
    offset = signal.wide_mean.to(signal.dtype).unsqueeze(-1)
    return coefficients + offset * math.sqrt(2) ** level


def wavedec(
    x: Tensor | np.ndarray, *, level: int, wavelet: Wavelet = "db4", mode: str = "symmetric"
) -> list[Tensor]:
    """Compute the discrete wavelet transform, as `pywt.wavedec` does along the last axis.

    Args:
        x: Signals `(..., time)`.
        level: The number of levels.
        wavelet: The name of a wavelet in PyWavelets, or its low-pass and high-pass filters `(2,
            tap)`.
        mode: How the signal is extended at its ends, as in PyWavelets.

    Returns:
        The approximation and then the details from the coarsest to the finest, each `(..., n)`.

    Example:
        >>> [len(part) for part in wavedec(torch.randn(64), level=2, wavelet="haar")]
        [16, 16, 32]

    References:
        Mallat (1989), IEEE Transactions on Pattern Analysis and Machine Intelligence 11(7),
        674-693.
    """
    check_choices("mode", [mode], _PAD_MODES)
    if level < 1:
        raise InputError(f"the wavelet level must be 1 or more, not {level}.")
    signal = Signal(as_float_tensor(x))
    signal.require(2, "wavedec")
    with without_autocast(signal.samples.device):
        details = [_level(signal, wavelet, mode, j)[1] for j in range(level, 0, -1)]
        return [approximation(signal, wavelet, mode, level), *details]


def _reconstruction_phases(wavelet: str) -> np.ndarray:
    """The two filters that give the even and the odd samples of an upsampled approximation."""
    return np.array(pywt.Wavelet(wavelet).rec_lo).reshape(-1, 2).T[:, ::-1]


def denoised(signal: Signal, sfreq: float, below: float, wavelet: str) -> Signal:
    """The signal rebuilt, in float64, from the approximation that ends nearest `below` Hz."""
    if not below > 0:
        raise InputError(f"denoising keeps the band below a frequency above 0 Hz, not {below}.")
    level = round(math.log2(sfreq / 2 / below))

    def rebuild(samples: Tensor) -> Tensor:
        first = samples[..., :1].double()
        x, lengths = samples - first, []
        for _ in range(level):
            lengths.append(x.shape[-1])
            x = _split(x, wavelet, "symmetric")[0]
        for length in reversed(lengths):
            phases = constant(_reconstruction_phases, wavelet, like=x)
            x = numerics.matmul(sliding(x, phases.shape[1], 1), phases.mT).flatten(-2)[..., :length]
        return x + first

    return (
        signal.with_float64().derived(("denoised", level, wavelet), rebuild)
        if level > 0
        else signal
    )


@per_channel
def wavelet_denoise(
    signal: Signal, *, sfreq: float, below: float = 32.0, wavelet: str = "db4"
) -> Tensor:
    """Keep only the wavelet approximation of a signal, which removes its fast part.

    Args:
        signal: Signals `(..., time)`.
        sfreq: The sampling rate in Hz.
        below: The frequency in Hz near which the approximation ends.
        wavelet: The name of a wavelet in PyWavelets.

    Returns:
        Signals of the same shape.

    Example:
        >>> wavelet_denoise(torch.randn(5, 512), sfreq=256).shape
        torch.Size([5, 512])

    References:
        Mallat (1989), IEEE Transactions on Pattern Analysis and Machine Intelligence 11(7),
        674-693.
    """
    return denoised(signal, sfreq, below, wavelet).x


def band_level(band: str, sfreq: float) -> int:
    """The level whose details hold a band; for delta, the level whose approximation does."""
    check_choices("wavelet band", [band], DWT_BANDS)
    below_gamma = {"gamma": 0, "beta": 1, "alpha": 2, "theta": 3, "delta": 3}[band]
    level = round(math.log2(sfreq / 64)) + below_gamma
    if level < 1:
        raise InputError(
            f"wavelet band '{band}' lies past the Nyquist frequency at sfreq {sfreq:g}. "
            "Leave it out of bands and ree_bands, or check sfreq."
        )
    return level


def misnamed_bands(bands: Sequence[str], sfreq: float) -> str | None:
    """Return a warning if the levels' octaves lie over 10 % off the bands that they are named for."""
    if abs(sfreq / 2 ** round(math.log2(sfreq)) - 1) <= _MAX_OCTAVE_SHIFT:
        return None
    ranges = []
    for band in bands:
        split = sfreq / 2 ** (band_level(band, sfreq) + 1)  # between approximation and details
        low, high = (0, split) if band == "delta" else (split, 2 * split)
        ranges.append(f"{band} {low:.3g}-{high:.3g}")
    return (
        f"at {sfreq:g} Hz the bands of dwt are not the usual ones, but {', '.join(ranges)} Hz. "
        "For the usual ones, resample to 128 or 256 Hz first."
    )


def _entropy(coefficients: Tensor) -> Tensor:
    if use_kernel(coefficients):
        return per_row(square_entropies, coefficients, (1,), dtype=coefficients.dtype)[..., 0]
    return -numerics.x_log_x(coefficients.square()).sum(-1)


@gpu_kernel(
    "wavelets", allocate=lambda rows: [rows.new_empty(len(rows), 2)], example=lambda rows: (rows,)
)
def square_sums(rows: Tensor) -> Tensor:
    """The energy and the entropy of each row of coefficients, as `(row, 2)`."""
    return torch.stack([rows.square().sum(-1), _entropy(rows)], -1)


class _Coefficients:
    """The coefficients of one level or band, with their sums, each of which is computed once."""

    def __init__(self, values: Tensor) -> None:
        self.signal = Signal(values)
        self.length = values.shape[-1]

    def _kernel_sums(self) -> Tensor:
        signal = self.signal
        return signal.shared("sums", lambda: signal.unflattened(square_sums(signal.rows)))

    @property
    def energy(self) -> Tensor:
        values = self.signal.samples
        if square_sums.suits(values):
            return self._kernel_sums()[..., 0]
        return self.signal.shared("energy", lambda: numerics.mean_square(values) * self.length)

    @property
    def entropy(self) -> Tensor:
        values = self.signal.samples
        if square_sums.suits(values):
            return self._kernel_sums()[..., 1]
        return self.signal.shared("entropy", lambda: _entropy(values))


def dwt(
    signal: SignalLike,
    *,
    sfreq: float,
    bands: Sequence[str] = DWT_BANDS[1:],
    kinds: Sequence[str] = ("energy", "entropy"),
    wavelet: Wavelet = "db4",
    mode: str = "symmetric",
    ree_bands: Sequence[str] = DWT_BANDS[2:],
) -> Tensor:
    """Compute features of the discrete wavelet transform's coefficients c in each band.

    `energy` is sum(c^2), `power` is mean(c^2), and `entropy` is -sum(c^2 log c^2). `rms` pools the
    band with every finer level. `ree` is the band's energy over the total of `ree_bands`.

    Gamma is the level that ends nearest 64 Hz, each lower band is the next level, and delta is the
    approximation below theta. At a rate far from a power of two, such as 200 Hz, a warning gives
    the bands' true ranges.

    Args:
        signal: Signals `(..., time)`.
        sfreq: The sampling rate in Hz.
        bands: Any of `delta`, `theta`, `alpha`, `beta` and `gamma`.
        kinds: Any of `energy`, `entropy`, `power`, `rms`, `ree`, `log_ree` and `abs_log_ree`.
        wavelet: The name of a wavelet in PyWavelets, or its low-pass and high-pass filters `(2,
            tap)`.
        mode: How the signal is extended at its ends, as in PyWavelets.
        ree_bands: The bands whose energy is the total of `ree`.

    Returns:
        Values `(..., band, kind)`.

    Example:
        >>> dwt(torch.randn(5, 512), sfreq=128).shape
        torch.Size([5, 4, 2])

    References:
        Murugappan, Ramachandran and Sazali (2010), Journal of Biomedical Science and Engineering
        3(4), 390-396.
    """
    values = _dwt(signal, sfreq, bands, kinds, wavelet, mode, ree_bands)
    # A family passes a `Signal`, and has warned as it was built.
    if not isinstance(signal, Signal) and (text := misnamed_bands(bands, sfreq)):
        warn_of(text, stacklevel=2)
    return values


@per_channel
def _dwt(
    signal: Signal,
    sfreq: float,
    bands: Sequence[str],
    kinds: Sequence[str],
    wavelet: Wavelet,
    mode: str,
    ree_bands: Sequence[str],
) -> Tensor:
    check_choices("kind", kinds, DWT_KINDS)
    check_choices("mode", [mode], _PAD_MODES)
    check_choices("wavelet band", bands, DWT_BANDS)
    deepest = max(band_level(band, sfreq) for band in bands)
    signal.require(2**deepest, f"a wavelet transform to level {deepest}")

    def details(level: int) -> _Coefficients:
        key = "details", id(wavelet) if isinstance(wavelet, Tensor) else wavelet, mode, level
        return signal.shared(key, lambda: _Coefficients(_level(signal, wavelet, mode, level)[1]))

    of_band = {}
    needs_total = any(kind.endswith("ree") for kind in kinds)
    for band in dict.fromkeys([*bands, *ree_bands] if needs_total else bands):
        level = band_level(band, sfreq)
        if band == "delta":
            of_band[band] = _Coefficients(approximation(signal, wavelet, mode, level))
        else:
            of_band[band] = details(level)

    def pooled_power(band: str) -> Tensor:
        pooled = [details(level) for level in range(1, band_level(band, sfreq) + 1)]
        if band == "delta":
            pooled.append(of_band[band])
        energies = [part.energy for part in pooled]
        total = energies[0] if len(pooled) == 1 else torch.stack(energies).sum(0)
        return total / sum(part.length for part in pooled)

    def per_band(compute: Callable[[str], Tensor], names: Sequence[str] = bands) -> Tensor:
        return torch.stack([compute(band) for band in names], -1)

    values = {}
    if needs_total or "energy" in kinds:
        values["energy"] = per_band(lambda band: of_band[band].energy)
    if "power" in kinds:
        values["power"] = per_band(lambda band: of_band[band].energy / of_band[band].length)
    if "entropy" in kinds:
        values["entropy"] = per_band(lambda band: of_band[band].entropy)
    if "rms" in kinds:
        values["rms"] = numerics.sqrt(per_band(pooled_power))
    if needs_total:
        total = per_band(lambda band: of_band[band].energy, ree_bands).sum(-1, keepdim=True)
        values["ree"] = numerics.divide(values["energy"], total)
        values["log_ree"] = numerics.log(values["ree"])
        values["abs_log_ree"] = values["log_ree"].abs()
    return torch.stack([values[kind] for kind in kinds], -1)
