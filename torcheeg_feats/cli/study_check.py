"""Two small studies for `check`, which try the whole path of a run on a device."""

import tempfile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from torcheeg_feats.data import simulate
from torcheeg_feats.experiment import run
from torcheeg_feats.report.run_files import read_record

_SHARED = {"targets": ["valence"], "split": {"scheme": "kfold", "folds": 5, "inner_folds": 2}}
STUDIES: dict[str, dict[str, Any]] = {
    "study": _SHARED
    | {
        "features": ["liu2018", "tangent_space"],
        "selectors": {"mrmr": {"method": "mrmr", "levels": "auto", "k": [5, 20], "pca": 0.95}},
        "classifiers": ["logistic", "qda"],
    },
    "stacked training": _SHARED
    | {
        "window": 1,
        "features": [{"differential_entropy": {"baseline": True}}],
        "classifiers": {
            "gated": {"model": "neural", "gate": "stochastic", "epochs": 10, "seeds": 2},
            "dgcnn": {"model": "dgcnn", "epochs": 3},
        },
    },
}
_CHANNELS = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2"]
# Rounding may turn a selector's choice or an early stop in a few folds, but not in most.
_MIN_AGREEMENT = 0.95
_MAX_MEDIAN_DIFFERENCE = 1e-3


class StudyResult(NamedTuple):
    """A study's held-out predictions, and its time without drawing the report."""

    predictions: pd.DataFrame
    seconds: float


def run_on(name: str, device: str) -> StudyResult:
    """Run one of the `STUDIES` on simulated data, in this process."""
    import lightning  # noqa: F401  # its import takes seconds, which must not be timed

    trials = simulate(subjects=2, trials=30, seconds=8, ch_names=_CHANNELS, effect=6)
    with tempfile.TemporaryDirectory() as folder:
        finished = run(STUDIES[name], data=trials, out=folder, device=device, jobs=1, quiet=True)
        return StudyResult(finished.table("predictions"), read_record(finished.folder)["seconds"])


def compare(actual: StudyResult, expected: StudyResult) -> tuple[str | None, float]:
    """The problem, if the predictions differ too much, and their median difference."""
    of_models = expected.predictions["p_high"].notna()  # a baseline has no probabilities
    ours, theirs = actual.predictions[of_models], expected.predictions[of_models]
    difference = float(np.median(np.abs(ours["p_high"] - theirs["p_high"])))
    agreement = (ours["predicted"] == theirs["predicted"]).mean()
    if agreement >= _MIN_AGREEMENT and difference <= _MAX_MEDIAN_DIFFERENCE:
        return None, difference
    return f"differs from the CPU: {100 * agreement:.0f} % of the predictions agree", difference
