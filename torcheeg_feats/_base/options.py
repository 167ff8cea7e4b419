"""Checking options against type annotations, with errors in the user's own terms."""

import dataclasses
import inspect
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from .errors import InputError, unknown


def as_list(value: Any) -> Any:
    """Wrap a single value in a list, and turn an array into a list."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return [value] if isinstance(value, str | int | float) else value


Names = Annotated[tuple[str, ...], BeforeValidator(as_list)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1)]
Overlap = Annotated[float, Field(ge=0, lt=1)]


def explain_validation_error(problem: Mapping[str, Any]) -> str:
    """Reword one of pydantic's errors for the user."""
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    message = problem["msg"].replace("Input should", "should").replace("tuple", "list")
    if problem["type"] == "missing":
        return "a value is missing."
    return f"{message[0].lower()}{message[1:]}, not {repr(problem['input'])[:80]}."


@cache
def _adapters(cls: type) -> dict[str, TypeAdapter[Any]]:
    hints: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        if dataclasses.is_dataclass(base):
            hints |= inspect.get_annotations(base, eval_str=True)
    config = ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True)
    return {f.name: TypeAdapter(hints[f.name], config=config) for f in dataclasses.fields(cls)}


def validate_fields(instance: Any) -> None:
    """Check and convert every field of a dataclass instance by its annotation."""
    for name, adapter in _adapters(instance.__class__).items():
        try:
            value = adapter.validate_python(getattr(instance, name))
        except ValidationError as error:
            raise InputError(
                f"option '{name}': {explain_validation_error(error.errors()[0])}"
            ) from None
        object.__setattr__(instance, name, value)


def match_name(what: str, name: object, valid: Iterable[str]) -> str:
    """Return the valid name that equals `name` in any letter case, or raise an error."""
    names = list(valid)
    if name in names:
        return str(name)
    for candidate in names:
        if candidate.lower() == str(name).strip().lower():
            return candidate
    raise unknown(what, name, names)


def known_options(
    options: Mapping[Any, Any], valid: Iterable[str], what: str = "option"
) -> dict[str, Any]:
    """Return the options under their valid names. An unknown or repeated option is refused."""
    names, known = list(valid), {}
    for given, value in options.items():
        name = match_name(what, given, names)
        if name in known:
            raise InputError(f"the {what} '{name}' is given twice: keep one.")
        known[name] = value
    return known


def name_and_options(spec: Any, what: str) -> tuple[str, dict[str, Any]]:
    """Split `"name"` or `{"name": {options}}`."""
    if isinstance(spec, str):
        return spec, {}
    if isinstance(spec, Mapping) and len(spec) == 1:
        ((name, options),) = spec.items()
        if options is None or isinstance(options, Mapping):
            return str(name), dict(options or {})
    raise InputError(
        f"write each {what} as a name, or as {{name: {{option: value}}}}, not as {spec!r}."
    )
