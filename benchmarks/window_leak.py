"""What splitting windows at random scores on noise, with and without a subtracted baseline."""

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from torcheeg_feats import FeatureExtractor
from torcheeg_feats.data.datasets.deap import CHANNELS

BANDS = {"theta": (4, 8), "alpha": (8, 14), "beta": (14, 31), "gamma": (31, 45)}


def measure(n_subjects: int = 10, seconds: int = 60) -> pd.DataFrame:
    """The accuracy per window in percent, on white noise of DEAP's size with random labels."""
    rng = np.random.default_rng(0)
    trial_of_window = np.arange(40).repeat(seconds)
    splits = {
        "windows at random": KFold(10, shuffle=True, random_state=0),
        "whole trials": GroupKFold(10),
    }
    rows = []
    for _ in range(n_subjects):
        noise = rng.normal(0, 10, (40, len(CHANNELS), 128 * (3 + seconds))).astype(np.float32)
        before, during = np.split(noise, [3 * 128], -1)
        labels = rng.permutation(np.arange(40) % 2)[trial_of_window]
        for subtracts in (False, True):
            extract = FeatureExtractor(
                {"differential_entropy": {"bands": BANDS, "baseline": subtracts}},
                sfreq=128,
                ch_names=CHANNELS,
                preprocess={"windows": {"seconds": 1}},
            )
            x = extract(during, before if subtracts else None).flatten(0, 1).numpy()
            row: dict[str, object] = {"baseline subtracted": subtracts}
            for name, split in splits.items():
                groups = trial_of_window if isinstance(split, GroupKFold) else None
                model = make_pipeline(StandardScaler(), SVC())
                row[name] = 100 * cross_val_score(model, x, labels, groups=groups, cv=split).mean()
            rows.append(row)
    return pd.DataFrame(rows).groupby("baseline subtracted").mean().reset_index()
