"""Values at electrodes, drawn on a head."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Circle, Polygon

from torcheeg_feats import electrodes
from torcheeg_feats._base import figure_names
from torcheeg_feats._base.errors import InputError, listing

_HEAD_RADIUS = 1.22
_MAX_UNPLACED = 4


def _shades(values: list[float]) -> ScalarMappable:
    finite = [value for value in values if np.isfinite(value)] or [0]
    reach = max(map(abs, finite)) or 1
    low, colours = (-reach, "RdBu") if min(finite) < 0 else (0, "Blues")
    return ScalarMappable(Normalize(low, reach), colormaps[colours].with_extremes(bad="0.75"))


def _apart(places: np.ndarray, gap: float) -> np.ndarray:
    """Push points `(point, 2)` that are nearer than `gap` away from each other."""
    places = places + 1e-4 * np.random.default_rng(0).normal(size=places.shape)  # for twins
    for _ in range(500):
        away = places[:, None] - places
        distances = (
            np.linalg.norm(away, axis=-1, keepdims=True) + np.eye(len(places))[..., None] * gap
        )
        if distances.min() >= gap:
            break
        places = places + (0.4 * (1.02 * gap - distances).clip(0) * away / distances).sum(1)
    return places


def scalp_map(
    values: Mapping[str, float] | pd.Series,
    *,
    ax: Axes | None = None,
    label: str = "",
    marked: Collection[str] = (),
) -> Axes:
    """Draw a head with one disc for each electrode, shaded by its value.

    Nothing is interpolated. With a negative value, the scale runs from red through white at 0 to
    blue. A value that is not finite is grey, and channels without a known position are listed under
    the head. Discs that would overlap are moved apart a little.

    Args:
        values: A value for each channel name.
        ax: The axes to draw on. By default, a new figure.
        label: The text beside the colour bar.
        marked: Channels whose discs get a heavy ring.

    Returns:
        The axes.

    Example:
        >>> ax = scalp_map({"F3": 1.0, "F4": -0.5, "Cz": 0.2}, label="alpha asymmetry")
        >>> ax.figure.savefig("head.png")
    """
    by_name = {str(name): float(value) for name, value in values.items()}
    placed = {name: at for name in by_name if (at := electrodes.position(name)) is not None}
    if not placed:
        raise InputError(
            f"none of {listing(by_name, most=8)} is a 10-20 name, so none has a position."
        )
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(5, 4.2), layout="constrained").add_subplot()
    shades = _shades([by_name[name] for name in placed])
    nose = [(-0.14, _HEAD_RADIUS - 0.01), (0, _HEAD_RADIUS + 0.14), (0.14, _HEAD_RADIUS - 0.01)]
    ax.add_patch(Circle((0, 0), _HEAD_RADIUS, fill=False, color="0.4"))
    ax.add_patch(Polygon(nose, closed=False, fill=False, color="0.4"))
    radius = min(0.135, 0.78 / len(placed) ** 0.5)
    font_size, centres = 53 * radius, _apart(np.array(list(placed.values())), 2.1 * radius)
    for name, (x, y) in zip(placed, centres, strict=True):
        shade = tuple(shades.to_rgba(np.ma.masked_invalid([by_name[name]]))[0])
        edge, width = ("black", 1.8) if name in marked else ("0.55", 0.6)
        ax.add_patch(Circle((x, y), radius, facecolor=shade, edgecolor=edge, linewidth=width))
        ink = "white" if np.mean(shade[:3]) < 0.55 else "0.1"
        text = electrodes.canonical(name)
        ax.text(
            x, y, text, ha="center", va="center", fontsize=font_size, color=ink, parse_math=False
        )
    if unplaced := [name for name in by_name if name not in placed]:
        labels = [figure_names.label(n, figure_names.NARROW) for n in unplaced[:_MAX_UNPLACED]]
        labels += unplaced[_MAX_UNPLACED:]  # these are only counted
        text = f"No position: {listing(labels, most=_MAX_UNPLACED)}"
        ax.text(0, -1.38, text, ha="center", fontsize=7, parse_math=False)
    ax.set(xlim=(-1.35, 1.35), ylim=(-1.42, 1.42), aspect="equal")
    ax.set_axis_off()
    ax.figure.colorbar(shades, ax=ax, shrink=0.7, label=label)
    return ax
