"""The limits beyond which a trial or window is left out."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import model_validator

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.options import Positive
from torcheeg_feats._base.sections import Section, name_among


class Rejection(Section):
    """Limits on each channel's peak-to-peak amplitude, in microvolts. A plain number is the upper one.

    Attributes:
        peak_to_peak: Leave out what has a channel above so many microvolts.
        flat: Leave out what has a channel below so many microvolts.
        per: Judge each `trial` or each `window`. By default windows, if there are any and trials
            are not averaged.
    """

    peak_to_peak: Positive | None = None
    flat: Positive | None = None
    per: Annotated[str, name_among("trial", "window")] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_number(cls, value: Any) -> Any:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not (is_number or isinstance(value, Mapping | Rejection)):
            raise InputError("give microvolts, as in 150 or {peak_to_peak: 150, flat: 1}.")
        return {"peak_to_peak": value} if is_number else value

    @model_validator(mode="after")
    def _has_limits(self) -> "Rejection":
        if self.peak_to_peak is None and self.flat is None:
            raise InputError("give peak_to_peak or flat, in microvolts.")
        if (self.flat or 0) >= (self.peak_to_peak or math.inf):
            raise InputError("flat must be below peak_to_peak, or nothing would be left.")
        if (self.peak_to_peak or 1) < 1:
            raise InputError(
                f"peak_to_peak is in microvolts, not volts: {self.peak_to_peak:g} is too low."
            )
        return self
