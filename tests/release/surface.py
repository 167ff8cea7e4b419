"""The public surface of the importable package, as plain values."""

import importlib
import inspect
import json
import typing

import pydantic
import typer

from torcheeg_feats import FeatureExtractor
from torcheeg_feats.cli.catalogue import catalogue
from torcheeg_feats.cli.commands import app
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.simulator import Simulation
from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.features import families
from torcheeg_feats.features.preprocessing import STEPS
from torcheeg_feats.models.classifiers import CLASSIFIERS

ROOMS = (
    "cli data electrodes errors experiment features functional models reference report selection "
    "testing"
)
MONTAGE = {"sfreq": 128, "ch_names": ["Fp1", "Fp2", "F3", "F4"]}


def _arguments(function):
    """Per argument: its position if it can be given by position, and whether it must be given."""
    try:
        parameters = inspect.signature(inspect.unwrap(function)).parameters.values()
    except ValueError:
        return {}
    return {
        p.name: [None if p.kind is p.KEYWORD_ONLY else position, p.default is p.empty]
        for position, p in enumerate(parameters)
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }


def _own_members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("torcheeg_feats")]
    return sorted({name for base in ours for name in vars(base) if not name.startswith("_")})


def names():
    """Every name in every `__all__`, and the members of its classes, with their arguments."""
    found = {}
    for module in ["torcheeg_feats", *(f"torcheeg_feats.{room}" for room in ROOMS.split())]:
        room = importlib.import_module(module)
        for name in room.__all__:
            value, path = getattr(room, name), f"{module}.{name}"
            found[path] = _arguments(value) if callable(value) else {}
            for member in _own_members(value) if inspect.isclass(value) else ():
                method = getattr(value, member)
                found[f"{path}.{member}"] = _arguments(method) if callable(method) else {}
    return found


def commands():
    """Each command's flags, and its arguments by position."""
    root = typer.main.get_command(app)
    found = []
    for name, command in {"": root, **root.commands}.items():
        arguments = [p.name for p in command.params if p.param_type_name == "argument"]
        flags = [flag for p in command.params if p.param_type_name == "option" for flag in p.opts]
        words = ["", *flags, *(f"{i}:{argument}" for i, argument in enumerate(arguments))]
        found += [f"{name} {word}".strip() for word in words]
    return found


def _sections(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        return [annotation]
    return [section for part in typing.get_args(annotation) for section in _sections(part)]


def _keys(section, prefix=""):
    for name, field in section.model_fields.items():
        yield prefix + name
        for inner in _sections(field.annotation):
            yield from _keys(inner, f"{prefix}{name}.")


def config_keys():
    """Every key of a config, and every name that may be a value."""
    return [
        *_keys(Config),
        *(f"data.options.{name}" for name in ReadOptions.__dataclass_fields__),
        *(f"data.simulate.{name}" for name in Simulation.__dataclass_fields__),
        *(f"{name}.{key}" for name, cls in CLASSIFIERS.items() for key in cls.option_names()),
        *(
            f"{name}.{key}"
            for name, cls in (families() | STEPS).items()
            if cls.__module__.startswith("torcheeg_feats.")
            for key in cls.defaults()
        ),
        *(f"{heading}: {name}" for heading, entries in catalogue().items() for name in entries),
    ]


def preset_columns():
    return {
        name: FeatureExtractor(name, **MONTAGE).columns["name"].tolist()
        for name in catalogue()["Presets"]
    }


def family_columns():
    return {
        name: FeatureExtractor(name, **MONTAGE).columns["name"].tolist()
        for name, family in families().items()
        if family.__module__.startswith("torcheeg_feats.")
    }


def as_json():
    parts = (names, commands, config_keys, preset_columns, family_columns)
    return json.dumps({part.__name__: part() for part in parts}, separators=(",", ":"))
