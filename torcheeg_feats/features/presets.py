"""The feature sets of the published studies."""

from dataclasses import dataclass
from typing import Any

from ..options import spelled


@dataclass(frozen=True)
class Preset:
    """A named list of families."""

    description: str
    features: tuple[Any, ...]
    preprocess: tuple[Any, ...] = ()


def _liu2018() -> Preset:
    # The paper's bands are inclusive whole hertz: 3-7, 8-13, 14-29 and 30-47.
    bands = {"theta": (3, 8), "alpha": (8, 14), "beta": (14, 30), "gamma": (30, 48)}
    tail = {"last": 30}
    welch = {"bands": bands, "overlap": 0.5, **tail}
    ree = {"kinds": ["ree", "log_ree", "abs_log_ree"], "bands": ["alpha", "beta", "gamma"]}
    return Preset(
        "Table 1 of Liu et al. 2018: 2,944 columns on DEAP's channels",
        (
            {"statistics": tail},
            {"hoc": {"filter": (8, 30), "filter_order": 10, **tail}},
            {"higuchi": tail},
            {"hjorth": tail},
            {"nsi": tail},
            {"band_power": welch},
            {"dwt": ree | tail},
            {"dwt": {"kinds": ["rms", "entropy"], **tail}},
            {"asymmetry": {"of": {"band_power": welch}, "direction": "right_left"}},
            {"coherence": welch | {"bands": {"all": (3, 48)}}},
            "mutual_information",
            "pearson",
        ),
    )


PRESETS = {"liu2018": _liu2018()}


def preset(name: str) -> Preset:
    """The preset of that name."""
    return PRESETS[spelled("preset", name, PRESETS)]
