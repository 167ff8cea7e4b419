"""The base of every part of a config, which refuses unknown keys."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from .errors import InputError
from .options import explain_validation_error, known_options, match_name


def name_among(*names: str) -> Any:
    """A validator for a name among `names`, in any letter case."""
    return BeforeValidator(lambda value: match_name("value", value, names))


class Section(BaseModel):
    """A part of a config. An unknown key is refused with a suggestion."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        return (
            known_options(value, cls.model_fields, "key") if isinstance(value, Mapping) else value
        )


AnySection = TypeVar("AnySection", bound=Section)


def validated(section: type[AnySection], raw: Any) -> AnySection:
    """A checked config or part of one, or one error that names the key."""
    try:
        return section.model_validate(raw)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(str(part) for part in problem["loc"] if "[" not in str(part))
        raise InputError(
            f"{key}: {explain_validation_error(problem)}"
            if key
            else explain_validation_error(problem)
        ) from None
