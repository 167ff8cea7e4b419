"""Bare arrays: which axis is which, and NumPy's `.npy` files."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data.readers.contents import (
    Channel,
    Epochs,
    FileContents,
    read_array,
    read_epochs,
)
from torcheeg_feats.data.readers.files import reading_as
from torcheeg_feats.data.readers.options import ReadOptions

from .npz import read_header
from .timestamps import choose_rate
from .values import kind_by_values

MAX_CHANNELS = 1024
_MAX_USUAL_CHANNELS = 300  # the densest caps, with their other inputs
_ORDER = ("trial", "channel", "time")


def _guessed_axes(shape: tuple[int, ...], n_names: int | None) -> tuple[str, ...] | None:
    named = shape.index(n_names) if n_names and shape.count(n_names) == 1 else None
    if len(shape) == 2:
        short, long = sorted(shape)
        if named is None and (long >= 4 * short or short <= _MAX_USUAL_CHANNELS < long):
            named = shape.index(short)
        return None if named is None else (("channel", "time"), ("time", "channel"))[named]
    time = int(np.argmax(shape))
    if named is None and time == 2:
        named = 1
    if named is None or time in (0, named):  # a long first axis may as well be the trials
        return None
    return tuple({time: "time", named: "channel"}.get(axis, "trial") for axis in range(3))


def axes_of(shape: tuple[int, ...], n_names: int | None, options: ReadOptions) -> tuple[str, ...]:
    """Name each axis of an array, by the option `axes` or by the lengths."""
    if len(shape) not in (2, 3) or 0 in shape:
        raise InputError(
            f"an array of the shape {shape} is no recording. Save it as (channel, time) or as "
            "(trial, channel, time)."
        )
    if min(shape) > MAX_CHANNELS:
        raise InputError(
            f"in the shape {shape}, it would have at least {min(shape):,} channels. Give samples, "
            "not features, with one channel in each column or row."
        )
    axes = options.axes or _guessed_axes(shape, n_names)
    if axes is None or len(axes) != len(shape):
        raise InputError(
            f"cannot tell the channels from the samples in the shape {shape}. Name the axes in "
            f"their order, as in axes={','.join(_ORDER[-len(shape) :])}."
        )
    if (n_channels := shape[axes.index("channel")]) > MAX_CHANNELS:
        raise InputError(
            f"in the shape {shape}, it would have {n_channels:,} channels. Give samples, not "
            "features, with one channel in each column or row; `axes` says which."
        )
    return axes


def array_contents(
    kind: str,
    values: Callable[[], np.ndarray],
    axes: tuple[str, ...],
    names: Sequence[str] | None,
    sfreq: float,
    notes: Sequence[str] = (),
) -> FileContents:
    """The contents of an array, which `values` gives anew for each read."""

    def arranged() -> np.ndarray:
        return values().transpose([axes.index(axis) for axis in _ORDER if axis in axes])

    x = arranged()
    if x.dtype.kind not in "fiu":
        raise InputError(f"the signals must be real numbers, not {x.dtype}.")
    if names is not None:
        channels = [Channel(name) for name in names]
    else:
        first = np.asarray((x if x.ndim == 2 else x[0])[:, :10_000], float)
        channels = [Channel(f"ch{i}", kind_by_values(row)) for i, row in enumerate(first, 1)]
    if x.ndim == 2:
        read = lambda *part: read_array(arranged(), *part)  # noqa: E731
        return FileContents(kind, sfreq, x.shape[1], channels, read, notes=notes)
    lengths = [x.shape[2]] * len(x)
    starts = np.cumsum([0, *lengths])
    return FileContents(
        kind,
        sfreq,
        sum(lengths),
        channels,
        lambda *part: read_epochs(arranged(), starts, *part),
        notes=[
            *notes,
            f"its shape {values().shape} is read as {', '.join(axes)}; `axes` changes that.",
        ],
        epochs=Epochs(lengths, pd.DataFrame(index=range(len(x)))),
    )


def npy_shape(path: Path) -> tuple[int, ...]:
    """The shape of an `.npy` file's array."""
    with reading_as("an .npy array"), path.open("rb") as stream:
        return read_header(stream, "X").shape


def _mapped(path: Path) -> Any:
    # Mapping it anew for each read lets go of the pages that were read before.
    with reading_as("an .npy array"):
        return np.atleast_2d(np.load(path, mmap_mode="r", allow_pickle=False))


def open_npy(path: Path, options: ReadOptions) -> FileContents:
    """Open an array `(channel, time)`, `(time, channel)` or `(trial, channel, time)`."""
    shape = npy_shape(path)
    n_names = len(options.ch_names) if options.ch_names and not options.channels else None
    axes = axes_of((1, *shape) if len(shape) == 1 else shape, n_names, options)
    sfreq, _ = choose_rate(options.sfreq, None, None)
    return array_contents("npy", partial(_mapped, path), axes, None, sfreq)
