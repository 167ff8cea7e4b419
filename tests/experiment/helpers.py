"""Small configs and data that the experiment's tests share."""

import time

from tests.signals import NAMES, SFREQ
from torcheeg_feats import Trials, simulate

BASE = {
    "features": ["statistics", "hjorth"],
    "split": {"scheme": "kfold", "folds": 3, "inner_folds": 2},
}
GRID = {"selectors": {"mrmr": {"method": "mrmr", "k": [1, 3, 9]}}}
BY_SUBJECT = {"split": {"scheme": "leave_one_subject_out", "inner_folds": 9}}


def small(**options):
    return simulate(
        **{"subjects": 4, "trials": 12, "seconds": 4, "ch_names": NAMES, "classes": ["a", "b"]}
        | options
    )


def arrays(x, **columns):
    return Trials.from_arrays(x, sfreq=SFREQ, ch_names=NAMES, **columns)


def predicted(finished, **where):
    rows = finished.table("predictions")
    for name, value in where.items():
        rows = rows[rows[name] == value]
    return rows.assign(trial=rows["trial"].astype(int)).sort_values(["subject", "trial"])


LOSO = {"split": {"scheme": "leave_one_subject_out"}}
AVERAGED = LOSO | {"average_trials": True}


def said(finished, words):
    return sum(words in text for text in finished.warnings)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
