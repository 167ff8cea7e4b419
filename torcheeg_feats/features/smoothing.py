"""Rebuilding families so that their counts pass gradients."""

from typing import Any

from torcheeg_feats._base.errors import warn_of

from ._core.family import Family
from .families.complexity import LempelZiv
from .families.hemispheres import Asymmetry


def _smooth_options(family: Family, changes: dict[str, Any]) -> dict[str, Any]:
    options = family.options()
    if isinstance(family, Asymmetry):
        return options | {"of": {family.inner.name: _smooth_options(family.inner, changes)}}
    return options | changes if "temperature" in options else options


def smoothed(family: Family, temperature: float | None, straight_through: bool) -> Family:
    """A copy of the family, with all that it has learned, whose counts have this temperature."""
    if temperature and any(isinstance(part, LempelZiv) for part in family.modules()):
        warn_of(
            "lempel_ziv has no smooth form, so its columns still pass no gradient.", stacklevel=3
        )
    changes: dict[str, Any] = {"temperature": temperature}
    if straight_through or "straight_through" in family.options() or isinstance(family, Asymmetry):
        changes["straight_through"] = straight_through
    copy = family.configured(_smooth_options(family, changes), family.sfreq, family.ch_names)
    copy.load_state_dict({k: v.clone() for k, v in family.state_dict().items()}, assign=True)
    for own, original in zip(copy.parameters(), family.parameters(), strict=True):
        own.requires_grad_(original.requires_grad)
    return copy
