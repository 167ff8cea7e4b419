"""The types of the options that several families share."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from torcheeg_feats._base.errors import unknown
from torcheeg_feats.functional.bands import BANDS


def _named_bands(value: Any) -> Any:
    """Accept `alpha`, `[8, 30]`, a list of either, or a mapping from names to edges."""
    if isinstance(value, str):
        if value not in BANDS:
            raise unknown("band", value, [*BANDS, "[low, high]"])
        return {value: BANDS[value]}
    if isinstance(value, Mapping) or not isinstance(value, Sequence):
        return value
    if len(value) == 2 and isinstance(value[0], Real):
        low, high = value
        upper = f"{float(high):g}Hz" if isinstance(high, Real) else "Nyquist"
        return {f"{float(low):g}-{upper}": (low, high)}
    parts = [_named_bands(item) for item in value]
    if not all(isinstance(part, Mapping) for part in parts):
        raise ValueError(f"give bands by name or as [low, high], not as {list(value)}.")
    return {name: band for part in parts for name, band in part.items()}


NamedBands = Annotated[dict[str, tuple[float, float | None]], BeforeValidator(_named_bands)]
OneBand = Annotated[
    tuple[float, float | None],
    BeforeValidator(lambda value: _named_bands(value)[value] if isinstance(value, str) else value),
]
Span = tuple[float | None, float | None]
TwoOrMore = Annotated[int, Field(ge=2)]
