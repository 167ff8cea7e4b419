"""A config as text: for the `config.yaml` of a run, and for telling one run from another."""

import inspect
import re
import textwrap
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from torcheeg_feats._base.errors import listing
from torcheeg_feats._base.safe_yaml import dump_yaml

from .python_objects import how_to_pass_objects, placeholder
from .schema import Config

_KEYS_OMITTED_WHEN_UNSET = (
    "memory_budget",
    "reject",
    "pool_windows",
    "align",
    "adapt_features",
    "combine",
    "test_data",
    "task",
    "attribution",
)
_SPLIT_KEYS_OMITTED_WHEN_UNSET = ("column", "test", "train")
_MEMORY_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def _absolute(path: str | PathLike[str]) -> str:
    return str(Path(path).expanduser().absolute())


def with_absolute_paths(config: Config) -> Config:
    """The config with paths that mean the same from every working directory."""
    for key in ("data", "test_data"):
        source = getattr(config, key)
        if source is None or source.path is None:
            continue
        options = dict(source.options)
        for name, value in source.options.items():
            # No other option of a reader is a path.
            if name.lower() == "ratings" and isinstance(value, str | PathLike):
                options[name] = _absolute(value)
        source = source.model_copy(update={"path": _absolute(source.path), "options": options})
        config = config.model_copy(update={key: source})
    return config


def _content(config: Config) -> dict[str, Any]:
    """The config as a mapping, with its defaults filled in."""
    # Keys that earlier releases lacked stay out while unset, so that their runs still resume.
    fields = Config.model_fields
    unset = {key for key in _KEYS_OMITTED_WHEN_UNSET if getattr(config, key) == fields[key].default}
    content = config.model_dump(exclude=unset)
    for key in _SPLIT_KEYS_OMITTED_WHEN_UNSET:
        if content["split"][key] is None:
            del content["split"][key]
    for entry in content["feature_sets"].values():
        if entry and entry["scale"] is None:
            del entry["scale"]
    return content


def _as_identity_values(value: Any) -> Any:
    """Replace each Python object by a description that is the same in every process.

    It must also stay the same between releases, or their runs would not resume.
    """
    if isinstance(value, Mapping):
        return {key: _as_identity_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_identity_values(item) for item in value]
    if inspect.isroutine(value):
        return f"<function {value.__qualname__}>"
    if hasattr(value, "spec"):
        return _as_identity_values(value.spec())
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str | int | float | list | None):
        return value
    return _MEMORY_ADDRESS.sub("", repr(value))


def identity_text(config: Config) -> str:
    """A text that is equal for two configs of the same run."""
    # The memory budget changes no result, so a run resumes under another one.
    config = config.model_copy(update={"memory_budget": None})
    return dump_yaml(_as_identity_values(_content(config)))


def resolved_identity_text(config: Config) -> str:
    """As `identity_text`, but also equal for a config and the `config.yaml` of its run."""
    specs = {
        "features": _as_identity_values(config.features),
        "preprocess": _as_identity_values(config.preprocess),
    }
    return identity_text(with_absolute_paths(config).model_copy(update=specs))


def _is_given_by_its_options(value: Any) -> bool:
    """Whether an object is a bundled family or step that has no weights."""
    is_bundled = type(value).__module__.startswith("torcheeg_feats.")
    return is_bundled and hasattr(value, "spec") and not value.state_dict()


def _as_yaml_values(value: Any, *, lists_are_grids: bool = False) -> Any:
    """Turn each value into one that YAML gives back with the same meaning, or a placeholder."""
    if isinstance(value, Mapping):
        return {
            _as_yaml_values(key): _as_yaml_values(item, lists_are_grids=lists_are_grids)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_as_yaml_values(item, lists_are_grids=lists_are_grids) for item in value]
    if _is_given_by_its_options(value):
        return _as_yaml_values(value.spec())
    if isinstance(value, PathLike):
        return fspath(value)
    if hasattr(value, "tolist") and not inspect.isclass(value):
        if lists_are_grids and isinstance(value.tolist(), list):
            return placeholder(value)  # YAML would give a list back, which means a grid
        return value.tolist()
    for plain_type in (bool, int, float, str):
        if isinstance(value, plain_type):
            return plain_type(value)
    return None if value is None else placeholder(value)


def _comment(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="# ") + "\n"


def config_text(
    config: Config, *, given_data: Mapping[str, Any] = {}, own_families: Sequence[str] = ()
) -> str:
    """The config as YAML that runs again from any directory, or else says what it needs.

    Args:
        config: A run's config.
        given_data: The objects that the run was given as `data` or `test_data`.
        own_families: The names of the families that the user's own code defines.
    """
    content = _content(with_absolute_paths(config))
    # Pydantic would take a family or a step apart, because they are dataclasses.
    content["features"] = config.features
    content["preprocess"] = config.preprocess
    for key, source in given_data.items():
        content[key]["path"] = placeholder(source)
    content = _as_yaml_values(content)
    content["classifiers"] = _as_yaml_values(config.classifiers, lists_are_grids=True)

    comments = []
    if advice := how_to_pass_objects(content):
        comments.append(_comment(advice))
    if own_families:
        names = listing(own_families)
        comments.append(_comment(f"Before running this, import the code that defines {names}."))
    return "".join(comments) + dump_yaml(content)
