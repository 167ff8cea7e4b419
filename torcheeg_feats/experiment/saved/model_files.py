"""A model as one zip of JSON, safetensors and skops, none of which runs code when it is read."""

import json
import zipfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import safetensors.torch
import torch

from torcheeg_feats import __version__
from torcheeg_feats._base import atomic
from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats._base.limits import MAX_ARRAY_BYTES, check_size
from torcheeg_feats.data.readers.files import reading_as
from torcheeg_feats.experiment.predictors import load_predictor, predictor_of
from torcheeg_feats.experiment.predictors.base import SavedPredictor
from torcheeg_feats.experiment.predictors.network import weight_bytes
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features._core.family import unnamed_families
from torcheeg_feats.features.version_1 import restore_version_1

from .model import Model

MODEL_FORMAT_VERSION = 5


def model_bytes(model: Model) -> dict[str, bytes]:
    """Serialise a model as the members of its zip file, by name."""
    if problems := unnamed_families(model.extractor.families):
        raise InputError(problems[0])
    saved = predictor_of(model.classifier, model.arrays).save()
    description = {
        "format_version": MODEL_FORMAT_VERSION,
        "version": __version__,
        "target": model.target,
        "classes": model.classes,
        "extractor": model.extractor.settings(),
        **saved.description,
        "info": model.info,
    }
    return {
        "model.json": json.dumps(description, indent=2).encode(),
        "extractor.safetensors": weight_bytes(model.extractor),
        **saved.files,
    }


def write_model(path: Path, members: dict[str, bytes]) -> None:
    """Write the members of `model_bytes` atomically."""
    with (
        atomic.replacing(path) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for name, content in members.items():
            archive.writestr(name, content)


def _model_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    models = sorted([*path.glob("models/*.zip"), *path.glob("*.zip")])
    if not models:
        raise InputError("it holds 0 models. Run the study with save_model=true.")
    if len(models) > 1:
        raise InputError(f"it holds {len(models)} models. Name one of: {listing(models)}.")
    return models[0]


def load_model(
    path: str | PathLike[str],
    *,
    encoder: torch.nn.Module | Mapping[str, torch.nn.Module] | None = None,
    network: Any = None,
) -> Model:
    """Open a model that a run saved. No code in the file is run.

    Args:
        path: The model's file, or the folder of a run that has just one.
        encoder: For a network that was trained with an encoder of your own, one of the same shape.
        network: For a whole network of your own, that module or its factory. For a combination
            of several, this and `encoder` map each classifier's name to its own.

    Returns:
        The model.

    Example:
        >>> from torcheeg_feats import run, simulate
        >>> config = {"features": ["band_power"], "targets": ["arousal"], "split": {"scheme": "kfold"}}
        >>> trials = simulate(subjects=1, seconds=2)
        >>> finished = run(config | {"save_model": True}, data=trials, jobs=1, quiet=True)
        >>> load_model(finished.folder).classes
        ('low', 'high')
    """
    with (
        located(path),
        reading_as("a saved model"),
        zipfile.ZipFile(_model_file(Path(path).expanduser())) as archive,
    ):
        check_size(sum(member.file_size for member in archive.infolist()), MAX_ARRAY_BYTES)
        description = json.loads(archive.read("model.json"))
        if description["format_version"] > MODEL_FORMAT_VERSION:
            raise InputError("it was saved by a later release: upgrade torcheeg-feats.")
        # Up to version 4, an estimator is known by the lack of anything else.
        if description["format_version"] <= 4:
            description["estimator"] = not (
                description.get("network") or description.get("combination")
            )
        extractor = FeatureExtractor(**description["extractor"])
        if description["format_version"] == 1:
            restore_version_1(extractor)
        extractor.load_state_dict(safetensors.torch.load(archive.read("extractor.safetensors")))
        modules = {"encoder": encoder, "network": network}
        user_modules = {option: code for option, code in modules.items() if code is not None}
        predictor = load_predictor(SavedPredictor(archive, "", description, user_modules))
        return Model(
            description["target"],
            tuple(description["classes"]),
            extractor,
            predictor.classifier,
            predictor.arrays,
            description["info"],
        )
