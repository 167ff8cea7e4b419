"""The options of `load`."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.options import Names, Positive, match_name, validate_fields

MICROVOLTS_PER = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}


def _unit(value: object) -> str:
    return match_name(
        "unit",
        str(value).replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u"),
        MICROVOLTS_PER,
    )


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The checked options of `load`, whose docstring describes them."""

    events: Names | None = None
    offset: Annotated[float, Field(allow_inf_nan=False)] | None = None
    duration: Positive | None = None
    baseline: Positive | None = None
    channels: Names | None = None
    ch_names: Names | None = None
    resample: Positive | None = None
    sfreq: Positive | None = None
    unit: Annotated[str, BeforeValidator(_unit)] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    ratings: Path | None = None

    def __post_init__(self) -> None:
        validate_fields(self)

    def allow(self, what: str, *names: str) -> None:
        """Refuse an option that a reader would ignore. `resample` applies to everything."""
        usable = [*names, "resample"]
        for field in dataclasses.fields(self):
            if getattr(self, field.name) is not None and field.name not in usable:
                raise InputError(
                    f"the option '{field.name}' does not apply to {what}, whose options are: "
                    f"{listing(usable)}."
                )


CUTTING = ("events", "offset", "duration", "baseline")
CHANNELS = ("channels", "ch_names")
TEXT = ("sfreq", "unit", "decimal", "encoding")
