"""The cells of a signal, one for each band at each electrode, and what a network makes of them."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
import torch
from torch import Tensor

# The edge above each band in Hz. A band begins where the one before it ends.
_BANDS = {"delta": 4, "theta": 8, "alpha": 13, "beta": 30, "gamma": np.inf}


def cell_table(ch_names: Sequence[str]) -> pd.DataFrame:
    """Describe the cells as columns of the family `signal`, channel by channel."""
    return pd.DataFrame(
        {"name": f"signal.{band}.{name}", "family": "signal", "kind": "signal", "band": band}
        | {"channel": name, "channel2": None}
        for name in ch_names
        for band in _BANDS
    )


def _band_masks(x: Tensor, sfreq: float) -> Tensor:
    """Mark the bins `(band, frequency)` of each band. The mean belongs to none."""
    frequencies = np.fft.rfftfreq(x.shape[-1], 1 / sfreq)
    band_of_bin = np.digitize(frequencies, list(_BANDS.values()))
    return torch.from_numpy(
        (band_of_bin == np.arange(len(_BANDS))[:, None]) & (frequencies > 0)
    ).to(x)


def with_each_cell_replaced(x: Tensor, donors: Tensor, sfreq: float) -> Iterator[Tensor]:
    """Yield the signals `(row, channel, time)` with one cell after another taken from the donors."""
    masks = _band_masks(x, sfreq)
    for channel, spectrum in enumerate(torch.fft.rfft(donors - x).unbind(1)):
        for mask in masks:
            changed = x.clone()
            changed[:, channel] += torch.fft.irfft(spectrum * mask, x.shape[-1])
            yield changed


def log_amplitudes(x: Tensor, sfreq: float) -> Tensor:
    """The log amplitude `(row, cell)` of each cell."""
    power = torch.fft.rfft(x - x.mean(-1, keepdim=True)).abs().square() @ _band_masks(x, sfreq).T
    floor = (1e-12 * power.amax((1, 2), keepdim=True)).clamp_min(1e-30)  # for a flat channel
    return 0.5 * power.maximum(floor).log().flatten(1)


def gain_gradients(score: Callable[[Tensor], Tensor], x: Tensor, sfreq: float) -> Tensor:
    """How fast the summed `score` of signals rises with the log amplitude `(row, cell)` of each cell."""
    x = x.detach().requires_grad_()
    total = score(x)
    if (
        not total.requires_grad
        or (slope := torch.autograd.grad(total, x, allow_unused=True)[0]) is None
    ):
        return x.new_zeros(len(x), x.shape[1] * len(_BANDS))
    # By Parseval's theorem, this is the dot product of the gradient with each band's signal.
    n, centred = x.shape[-1], (x - x.mean(-1, keepdim=True)).detach()
    products = (torch.fft.rfft(slope).conj() * torch.fft.rfft(centred)).real
    products[..., 1 : (n + 1) // 2] *= 2
    return (products @ _band_masks(centred, sfreq).T).flatten(1) / n
