"""The options of `load`."""

import dataclasses
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from torcheeg_feats._base.amplitudes import MICROVOLTS_PER
from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.options import Names, Positive, match_name, validate_fields

from .channels.units import voltage_unit


def _unit(value: object) -> str:
    return voltage_unit(str(value)) or match_name("unit", value, MICROVOLTS_PER)


def _encoding(value: object) -> str:
    try:
        b"a".decode(str(value), "replace")
    except LookupError:
        raise InputError(f"unknown encoding '{value}'. Use a name such as cp1252.") from None
    return str(value)


def _axes(value: object) -> tuple[str, ...]:
    words = re.findall(r"[a-z]+", str(value).lower())
    axes = tuple(word.removesuffix("s") for word in words)
    if sorted(axes) not in (["channel", "time"], ["channel", "time", "trial"]):
        raise InputError(
            "name the array's axes in their order, as in axes=time,channel or "
            "axes=trial,channel,time."
        )
    return axes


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
    encoding: Annotated[str, BeforeValidator(_encoding)] | None = None
    ratings: Path | None = None
    breaks: Literal["drop", "windows", "keep"] | None = None
    projectors: Literal["apply", "ignore"] | None = None
    pattern: str | None = None
    task: Names | None = None
    stream: str | None = None
    variable: str | None = None
    axes: Annotated[tuple[str, ...], BeforeValidator(_axes)] | None = None

    def __post_init__(self) -> None:
        validate_fields(self)

    def allow(self, what: str, *names: str) -> None:
        """Refuse an option that a reader would ignore. `resample` applies to everything."""
        usable = dict.fromkeys([*names, "resample"])
        for field in dataclasses.fields(self):
            if getattr(self, field.name) is not None and field.name not in usable:
                raise InputError(
                    f"the option '{field.name}' does not apply to {what}, whose options are: "
                    f"{listing(usable)}."
                )

    def refuse_cutting(self, why: str) -> None:
        """Refuse the options that cut trials."""
        if given := [name for name in CUTTING if getattr(self, name) is not None]:
            raise InputError(f"{why}, so the option '{given[0]}' does not apply. Leave it out.")


CUTTING = ("events", "offset", "duration", "baseline", "breaks")
CHANNELS = ("channels", "ch_names", "unit")
