"""Every name that a config may use, each with a line about it."""

import inspect
from collections.abc import Mapping
from typing import Any

from torcheeg_feats.experiment.config.files import bundled_configs, load_config
from torcheeg_feats.experiment.splitting.splits import SCHEMES
from torcheeg_feats.experiment.steps.reducers import METHODS
from torcheeg_feats.features import families
from torcheeg_feats.features.preprocessing import STEPS
from torcheeg_feats.features.presets import PRESETS
from torcheeg_feats.models.classifiers import CLASSIFIERS


def _first_lines(classes: Mapping[str, Any]) -> dict[str, str]:
    return {name: (inspect.getdoc(cls) or "").partition("\n")[0] for name, cls in classes.items()}


def catalogue() -> dict[str, dict[str, str]]:
    """Return the names that a config may use, with their descriptions, grouped by heading."""
    return {
        "Configs": {name: load_config(name).description for name in bundled_configs()},
        "Presets": {name: preset.description for name, preset in PRESETS.items()},
        "Feature families": _first_lines(dict(sorted(families().items()))),
        "Preprocessing": _first_lines(STEPS),
        "Selectors": METHODS,
        "Classifiers": _first_lines(CLASSIFIERS),
        "Splits": {name: scheme.description for name, scheme in SCHEMES.items()}
        | {"auto": "the strictest of these that the data allows"},
    }
