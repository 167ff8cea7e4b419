"""A picture of a recording's first seconds and its spectra, to see whether it was read right."""

import io
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import welch

from torcheeg_feats._base import atomic
from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.figure_names import NARROW, drawing_names, label

from .subject import SubjectData
from .trials import Trials

_TRACE_SECONDS = 5
_SPECTRUM_SECONDS = 60
_MAX_HZ = 130
_MICROVOLTS = "\N{MICRO SIGN}V"
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def _first_readable(trials: Trials) -> tuple[SubjectData, np.ndarray]:
    failures = []
    for source in trials.sources:
        try:
            data = source.read()
            return data, np.asarray(
                data.signals[0][:, : round(_SPECTRUM_SECONDS * trials.sfreq)], float
            )
        except InputError as error:
            failures.append(error)
    raise failures[0]


def _round_size(value: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on."""
    decade = 10 ** np.floor(np.log10(value))
    return float(next(step * decade for step in (1, 2, 5, 10) if step * decade >= value))


def _draw_traces(axes: Axes, x: np.ndarray, trials: Trials) -> None:
    shown = np.ma.masked_invalid(x[:, : round(_TRACE_SECONDS * trials.sfreq)])
    shown = shown - np.ma.median(shown, axis=1, keepdims=True)
    spreads = shown.std(1).compressed()
    spacing = _round_size(5 * np.median(spreads[spreads > 0])) if spreads.any() else 1.0
    seconds = np.arange(shown.shape[1]) / trials.sfreq
    names = []
    for row, (trace, name) in enumerate(zip(shown, trials.ch_names, strict=True)):
        reach = np.abs(trace.filled(0)).max() / spacing
        shrink = _round_size(reach) if reach > 2 else 1  # or it would hide its neighbours
        axes.plot(seconds, trace / spacing / shrink - row, color=f"C{row % 10}", linewidth=0.6)
        divisor = f" \N{DIVISION SIGN} {shrink:g}" if shrink > 1 else ""
        names.append(label(name, NARROW) + divisor)
    axes.set_yticks(-np.arange(len(x)), names)
    for row, tick in enumerate(axes.get_yticklabels()):
        tick.set_color(f"C{row % 10}")
    axes.set(xlim=(0, shown.shape[1] / trials.sfreq), ylim=(-len(x) - 0.5, 1.5), xlabel="Seconds")
    axes.set_title(f"Rows are {spacing:g} {_MICROVOLTS} apart; offsets are removed", loc="left")


def _draw_spectra(axes: Axes, x: np.ndarray, sfreq: float) -> None:
    length = min(round(2 * sfreq), x.shape[1])
    frequencies, powers = welch(np.where(np.isfinite(x), x, np.nan), sfreq, nperseg=length)
    shown = (frequencies > 0) & (frequencies <= _MAX_HZ) & (frequencies < sfreq / 2)
    for row, power in enumerate(powers):
        if (power[shown] > 0).any():
            axes.plot(
                frequencies[shown],
                10 * np.ma.log10(power[shown]),
                color=f"C{row % 10}",
                linewidth=0.7,
            )
    axes.set(xlim=(0, min(sfreq / 2, _MAX_HZ)), xlabel="Hz")
    axes.set_ylabel(f"Power (dB of 1 {_MICROVOLTS}\N{SUPERSCRIPT TWO}/Hz)")
    axes.set_title(f"Spectra of the first {x.shape[1] / sfreq:.3g} s", loc="left")
    axes.grid(alpha=0.3)


def preview(trials: Trials) -> Figure:
    """Draw every channel of the first trial."""
    data, x = _first_readable(trials)
    height = max(4.5, 1 + 0.17 * len(x))
    figure = Figure((13, height), layout="constrained")
    grid = figure.add_gridspec(
        2, 2, width_ratios=(5, 3), height_ratios=(4.5, max(height - 4.5, 1e-3))
    )
    _draw_traces(figure.add_subplot(grid[:, 0]), x, trials)
    _draw_spectra(figure.add_subplot(grid[: 1 if height > 7 else 2, 1]), x, trials.sfreq)
    first, kind = data.table.iloc[0], "simulated " * trials.simulated + trials.dataset
    figure.suptitle(
        f"Subject {label(first['subject'])}, trial {label(first['trial'])} ({kind}): {len(x)} channels at "
        f"{trials.sfreq:g} Hz"
    )
    return figure


def write_preview(trials: Trials, path: Path) -> dict[str, str]:
    """Save `preview` as a PNG file. Return the name behind each number that stands for one."""
    image = io.BytesIO()
    with matplotlib.rc_context(_STYLE), drawing_names([*trials.ch_names, *trials.subjects]) as key:
        preview(trials).savefig(image, format="png", dpi=120, facecolor="white")
    atomic.write(path, image.getvalue())
    return key.take_entries()
