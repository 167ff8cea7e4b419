"""Finding a config, and applying `extends`, `small` and command-line overrides to it."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from torcheeg_feats._base.errors import InputError, located, unknown
from torcheeg_feats._base.limits import MOST_CONFIG_BYTES, MOST_CONFIG_DEPTH, check_size
from torcheeg_feats._base.options import known_options
from torcheeg_feats._base.safe_yaml import dump_yaml, parse_yaml
from torcheeg_feats._base.text_decoding import decode

from .schema import Config, named_entries, validate_config

ConfigSource = str | PathLike[str] | Mapping[str, Any]
Overrides = Iterable[str] | Mapping[str, Any]

_NAMED_SECTIONS = ("targets", "feature_sets", "selectors", "classifiers")
_PACKAGE = Path(__file__).parents[2]


def bundled_configs() -> dict[str, Path]:
    """The configs that come with the package, by name."""
    installed, checkout = _PACKAGE / "configs", _PACKAGE.parent / "configs"
    folder = installed if installed.is_dir() else checkout
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def _find(name: str | PathLike[str], folder: Path) -> Path:
    if str(name) in bundled_configs():
        return bundled_configs()[str(name)]
    path = folder / Path(name).expanduser()
    if path.is_file():
        return path
    if path.suffix or len(Path(name).parts) > 1:
        raise InputError(f"{path}: no such config file. Check the path.")
    raise unknown("config", name, bundled_configs())


def _read(path: Path) -> dict[str, Any]:
    try:
        check_size(path.stat().st_size, MOST_CONFIG_BYTES)
        raw = parse_yaml(decode(path.read_bytes()))
    except OSError as error:
        raise InputError(f"cannot open it: {error.strerror}.") from None
    if not isinstance(raw, dict):
        raise InputError("a config is a mapping of keys to values, as in `features: [hjorth]`.")
    return raw


def _with_parents(source: ConfigSource, folder: Path, depth: int = 0) -> dict[str, Any]:
    """The config's own keys over those of the one it `extends`. `data` and `split` are merged."""
    if depth > MOST_CONFIG_DEPTH:
        raise InputError("`extends` goes round in a circle: remove one.")
    keys = [*Config.model_fields, "extends", "small"]
    if isinstance(source, Mapping):
        raw = known_options(source, keys, "key")
    else:
        path = _find(source, folder)
        folder = path.parent
        with located(path if depth or str(source) not in bundled_configs() else source):
            raw = known_options(_read(path), keys, "key")
        raw.setdefault("name", path.stem)
    if "extends" not in raw:
        return raw
    parent = _with_parents(str(raw.pop("extends")), folder, depth + 1)
    # What the parent says of its small size cannot hold for sections that are replaced.
    small = parent.get("small", {})
    parent["small"] = {key: value for key, value in small.items() if key.split(".")[0] not in raw}
    for section in ("data", "split"):
        if isinstance(raw.get(section), Mapping):
            raw[section] = parent.get(section, {}) | raw[section]
    return parent | raw


def _plain(value: Any) -> Any:
    """A copy of the containers, so that overrides change nothing of the caller's."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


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


def _override(raw: dict[str, Any], key: str, value: Any) -> None:
    parts = key.split(".")
    if len(parts) > MOST_CONFIG_DEPTH:
        raise InputError(f"it is nested past the limit of {MOST_CONFIG_DEPTH} levels.")
    section = parts[0].lower()
    if section in _NAMED_SECTIONS and len(parts) > 1:
        default = Config.model_fields[section].default
        entries = raw[section] = _plain(named_entries(section, raw.get(section, dict(default))))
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
    node[_child_key(node, parts[-1])] = _plain(value)


def parse_overrides(overrides: Overrides) -> list[tuple[str, Any]]:
    """Keys and values from `key.path=value` texts, whose values are YAML, or from a mapping."""
    if isinstance(overrides, Mapping):
        return list(overrides.items())
    pairs = []
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = text.partition("=")
        if not (key and equals):
            raise InputError(f"'{text}' is no override: write key.path=value, as in split.folds=5.")
        with located(text[:80]):
            pairs.append((key.strip(), parse_yaml(value)))
    return pairs


def load_config(
    source: ConfigSource, overrides: Overrides = (), *, has_data: bool = False
) -> Config:
    """A checked config from a bundled name, a YAML path or a mapping.

    Without data, the config's `small` overrides apply first, unless `small=null` is among these.
    """
    raw = _plain(_with_parents(source, Path()))
    changes = dict(parse_overrides(overrides))
    small = changes.pop("small", raw.pop("small", None)) or {}
    name = "config" if isinstance(source, Mapping) else source

    def changed(pairs: list[tuple[str, Any]]) -> Config:
        result = _plain(raw)
        for key, value in pairs:
            with located(key):
                _override(result, key, value)
        with located(name):
            return validate_config(result)

    config = changed(list(changes.items()))
    if has_data or config.data.path is not None:
        return config
    if not isinstance(small, Mapping):
        raise InputError(f"{name}: small: should be a mapping, as in {{split.folds: 3}}.")
    return changed([*small.items(), *changes.items()])


def config_text(config: Config) -> str:
    """The config as YAML, with every default filled in. A Python object is shown by its repr."""

    def shown(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: shown(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [shown(item) for item in value]
        if hasattr(value, "spec"):
            return shown(value.spec())
        value = value.tolist() if hasattr(value, "tolist") else value
        return value if isinstance(value, str | int | float | list | None) else repr(value)

    return dump_yaml(shown(config.model_dump()))
