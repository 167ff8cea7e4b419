"""Finding and reading a config file, with the configs that it `extends`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from torcheeg_feats._base.errors import InputError, located, unknown
from torcheeg_feats._base.inputs import protect
from torcheeg_feats._base.limits import MAX_CONFIG_BYTES, MAX_CONFIG_DEPTH, check_size
from torcheeg_feats._base.options import known_options
from torcheeg_feats._base.safe_yaml import parse_yaml
from torcheeg_feats._base.sections import validated
from torcheeg_feats._base.text_decoding import decode

from .overrides import Overrides, apply_override, copy_containers, parse_overrides
from .python_objects import refuse_placeholders
from .schema import Config

ConfigSource = str | PathLike[str] | Mapping[str, Any]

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
    protect(path)
    try:
        check_size(path.stat().st_size, MAX_CONFIG_BYTES)
        raw = parse_yaml(decode(path.read_bytes()))
    except OSError as error:
        raise InputError(f"cannot open it: {error.strerror}.") from None
    if not isinstance(raw, dict):
        raise InputError("a config is a mapping of keys to values, as in `features: [hjorth]`.")
    return raw


def _with_parents(source: ConfigSource, folder: Path, depth: int = 0) -> dict[str, Any]:
    """Read a config and merge it over the one that it `extends`. `data` and `split` merge by key."""
    if depth > MAX_CONFIG_DEPTH:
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


def load_config(
    source: ConfigSource, overrides: Overrides = (), *, has_data: bool = False
) -> Config:
    """A checked config from a bundled name, a YAML path or a mapping.

    Without data, the config's `small` overrides apply first, unless `small=null` is among these.
    """
    raw = copy_containers(_with_parents(source, Path()))
    changes = dict(parse_overrides(overrides))
    if any(key.partition(".")[0] == "test_data" and to is not None for key, to in changes.items()):
        changes = {"split.scheme": "across_datasets"} | changes
    small = changes.pop("small", raw.pop("small", None)) or {}
    name = "config" if isinstance(source, Mapping) else source

    def changed(pairs: list[tuple[str, Any]]) -> Config:
        result = copy_containers(raw)
        for key, value in pairs:
            with located(key):
                apply_override(result, key, value)
        with located(name):
            refuse_placeholders(result)
            return validated(Config, result)

    config = changed(list(changes.items()))
    if has_data or config.data.path is not None:
        return config
    if not isinstance(small, Mapping):
        raise InputError(f"{name}: small: should be a mapping, as in {{split.folds: 3}}.")
    return changed([*small.items(), *changes.items()])
