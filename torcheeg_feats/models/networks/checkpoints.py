"""What a network adds to its checkpoints, and the checks when one is loaded."""

from collections.abc import Mapping, MutableMapping
from typing import Any

from torch import nn

from torcheeg_feats._base.errors import InputError, warn_of
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features._core.family import unnamed_families
from torcheeg_feats.features.version_1 import restore_version_1

from .provenance import trials_seen

CHECKPOINT_VERSION = 3
TRAINING_ROWS = "torcheeg_feats_training_rows"  # optional, and used only for warnings


def _settings_differ(stored: Any, own: Any) -> bool:
    """Whether a checkpoint's settings differ from a model's. Options added since then are ignored."""
    if isinstance(stored, Mapping) and isinstance(own, Mapping):
        return any(key not in own or _settings_differ(stored[key], own[key]) for key in stored)
    if isinstance(stored, list | tuple) and isinstance(own, list | tuple):
        return len(stored) != len(own) or any(map(_settings_differ, stored, own))
    return bool(stored != own)


def add_own_entries(
    checkpoint: dict[str, Any], model: nn.Module, extractor: FeatureExtractor
) -> None:
    """Store the format version, and the digests of the trials that the model learned from."""
    warn_of(*unnamed_families(extractor.families))
    checkpoint["torcheeg_feats_format_version"] = CHECKPOINT_VERSION
    checkpoint["torcheeg_feats_trained_on"] = sorted(set().union(*trials_seen(model).values()))


def check_and_migrate(
    checkpoint: dict[str, Any],
    model: nn.Module,
    extractor: FeatureExtractor,
    hyper_parameters: MutableMapping[str, Any],
) -> None:
    """Prepare a model for a checkpoint's weights, and warn if they were trained for another."""
    version = checkpoint.get("torcheeg_feats_format_version", 1)
    if version > CHECKPOINT_VERSION:
        raise InputError("this checkpoint is from a later release: upgrade torcheeg-feats.")
    for trials in trials_seen(model).values():
        trials.clear()
        trials.update(checkpoint.get("torcheeg_feats_trained_on", ()))

    stored = checkpoint.get("hyper_parameters", {})
    differing = [
        key
        for key, value in stored.get("extractor", {}).items()
        if _settings_differ(value, hyper_parameters["extractor"][key])
    ]
    classes = hyper_parameters["classes"]
    if _settings_differ(stored.get("classes", classes) or [], classes or []):
        differing.append("classes")
    if differing:
        warn_of(
            f"this checkpoint was trained with other {' and '.join(differing)} than this model has, "
            "so its predictions will be wrong. Use EEGClassifier.load_from_checkpoint."
        )
    if version == 1:
        restore_version_1(extractor)
        hyper_parameters["extractor"] = extractor.settings()
