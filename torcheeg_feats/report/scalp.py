"""Values at electrodes, drawn on a head."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Circle, Polygon

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, listing

_HEAD_RADIUS = 1.22


def _shades(values: list[float]) -> ScalarMappable:
    finite = [value for value in values if np.isfinite(value)] or [0]
    reach = max(map(abs, finite)) or 1
    low, colours = (-reach, "RdBu") if min(finite) < 0 else (0, "Blues")
    return ScalarMappable(Normalize(low, reach), colormaps[colours].with_extremes(bad="0.75"))


def scalp_map(
    values: Mapping[str, float] | pd.Series, *, ax: Axes | None = None, label: str = ""
) -> Axes:
    """Draw one disc per electrode, shaded by its value. Nothing is interpolated.

    `values` are by channel name. With a negative one, the scale runs from red through white at 0
    to blue. A value that is not finite is drawn grey. Channels without a known position are
    listed under the head.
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
    radius, font_size = (0.135, 7) if len(placed) <= 32 else (0.1, 5.5)
    for name, at in placed.items():
        shade = tuple(shades.to_rgba(np.ma.masked_invalid([by_name[name]]))[0])
        ax.add_patch(Circle(at, radius, facecolor=shade, edgecolor="0.55", linewidth=0.6))
        ink = "white" if np.mean(shade[:3]) < 0.55 else "0.1"
        text = electrodes.canonical(name)
        ax.text(
            *at, text, ha="center", va="center", fontsize=font_size, color=ink, parse_math=False
        )
    if unplaced := [name for name in by_name if name not in placed]:
        text = f"No position: {listing(unplaced, most=4)}"
        ax.text(0, -1.38, text, ha="center", fontsize=7, parse_math=False)
    ax.set(xlim=(-1.35, 1.35), ylim=(-1.42, 1.42), aspect="equal")
    ax.set_axis_off()
    ax.figure.colorbar(shades, ax=ax, shrink=0.7, label=label)
    return ax
