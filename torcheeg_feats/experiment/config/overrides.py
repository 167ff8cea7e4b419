"""Overrides such as `split.folds=5`: parsing them, and applying them to a raw config."""

from collections.abc import Iterable, Mapping
from typing import Any

from torcheeg_feats._base.errors import InputError, located, unknown
from torcheeg_feats._base.limits import MAX_CONFIG_DEPTH
from torcheeg_feats._base.safe_yaml import parse_yaml

from .schema import Config, named_entries

Overrides = Iterable[str] | Mapping[str, Any]
_NAMED_SECTIONS = ("targets", "feature_sets", "selectors", "classifiers")
_PATTERN_KEYS = ("pattern", "data.options.pattern", "test_data.options.pattern")


def copy_containers(value: Any) -> Any:
    """Copy nested mappings and lists, so that overrides leave the caller's config unchanged."""
    if isinstance(value, Mapping):
        return {key: copy_containers(item) for key, item in value.items()}
    return [copy_containers(item) for item in value] if isinstance(value, list | tuple) else value


def _child_key(node: Any, part: str) -> str | int:
    if isinstance(node, dict):
        matches = [key for key in node if str(key).lower() == part.lower()]
        return part if part in node or not matches else matches[0]
    if isinstance(node, list) and part.isdigit() and int(part) < len(node):
        return int(part)
    if isinstance(node, list):
        raise InputError(
            f"'{part}' is no position in a list of {len(node)}: count from 0, or replace the list."
        )
    raise InputError(f"{node!r} has no key '{part}': replace the whole value.")


def apply_override(raw: dict[str, Any], key: str, value: Any) -> None:
    parts = key.split(".")
    if len(parts) > MAX_CONFIG_DEPTH:
        raise InputError(f"it is nested past the limit of {MAX_CONFIG_DEPTH} levels.")
    section = parts[0].lower()
    if section in _NAMED_SECTIONS and len(parts) > 1:
        default = Config.model_fields[section].default
        entries = raw[section] = copy_containers(
            named_entries(section, raw.get(section, dict(default)))
        )
        is_new = isinstance(entries, dict) and _child_key(entries, parts[1]) not in entries
        if is_new and (value is None or len(parts) > 2) and section != "targets":
            problem = unknown(f"entry of {section}", parts[1], entries)
            raise InputError(
                f"{problem} To add one, give it whole: {section}.{parts[1]}='{{...}}'."
            )
    node: Any = raw
    for part in parts[:-1]:
        child = _child_key(node, part)
        if isinstance(node, dict) and node.get(child) is None:
            node[child] = {}
        node = node[child]
    node[_child_key(node, parts[-1])] = copy_containers(value)


def parse_overrides(overrides: Overrides) -> list[tuple[str, Any]]:
    """Keys and values from `key.path=value` texts, whose values are YAML, or from a mapping."""
    if isinstance(overrides, Mapping):
        return list(overrides.items())
    if isinstance(overrides, str):
        overrides = [overrides]
    pairs = []
    for text in overrides:
        key, equals, value = text.partition("=")
        if not (key and equals):
            raise InputError(f"'{text}' is no override: write key.path=value, as in split.folds=5.")
        with located(text[:80]):
            # The braces of a pattern of paths would be a mapping to YAML.
            is_pattern = (
                key.strip().lower() in _PATTERN_KEYS and value[:1] not in "'\"" and value != "null"
            )
            pairs.append((key.strip(), value if is_pattern else parse_yaml(value)))
    return pairs
