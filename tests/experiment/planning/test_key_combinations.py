"""Under every split and kind of target, a key changes the run, is named as idle, or is refused."""

import numpy as np
import pytest

from torcheeg_feats import InputError
from torcheeg_feats.experiment.config.schema import Config, Split
from torcheeg_feats.experiment.splitting.splits import DRAWN_SCHEMES

SUBJECT = np.repeat(range(6), 16)
COLUMNS = {
    "subject": SUBJECT,
    "session": np.arange(96) // 8 % 2,
    "mixed": np.random.default_rng(1).permutation(96) % 5 // 3,
    "per_subject": SUBJECT % 2,
}
BASE = {
    "features": ["line_length", "hjorth"],
    "selectors": {"s": {"method": "cohen", "k": [1, 2, 6]}},
    "classifiers": ["knn"],
}
# A change of each key that acts on folds, and the table that must show it.
CHANGES = {
    "split.folds": (3, "predictions"),
    "split.repeats": (3, "predictions"),
    "split.test_fraction": (0.5, "predictions"),
    "split.rebalance": (True, "predictions"),
    "split.inner_folds": (2, "predictions"),
    "split.metric": ("balanced_accuracy", "summary"),
    "average_trials": (True, "predictions"),
    "normalize_subjects": (True, "predictions"),
    "align": ("session", "predictions"),
    "combine": ("stack", "summary"),
    "scale": ("none", "predictions"),
    "window": (0.5, "predictions"),
    "window_overlap": (0.5, "predictions"),
    "pool_windows": ("mean", "predictions"),
    "permutations": (1, "summary"),
    "usage": ({"resamples": 2}, "usage"),
    "seed": (1, "predictions"),
}
# Keys that only describe the run, or that choose its data and its parts before any split.
OTHERS = """version name description published data reject adapt_features targets preprocess features feature_sets
selectors classifiers comparisons save_model compiled memory_budget dtype split split.scheme
task attribution test_data split.column split.test split.train"""


def test_every_key_is_accounted_for():
    keys = {*Config.model_fields, *(f"split.{key}" for key in Split.model_fields)}
    assert keys == {*CHANGES, *OTHERS.split()}


@pytest.mark.parametrize("target", ["mixed", "per_subject"])
@pytest.mark.parametrize("scheme", DRAWN_SCHEMES)
def test_no_key_is_silently_ignored(run_on, noise, tmp_path, scheme, target):
    x = noise(96)

    def go(key=None, value=None):
        split = {"scheme": scheme} | ({"repeats": 6} if scheme == "subject_splits" else {})
        config = BASE | {"targets": [target], "split": split}
        if key is not None:
            (split if key.startswith("split.") else config)[key.removeprefix("split.")] = value
        try:
            return run_on(x, config, tmp_path / "cache", **COLUMNS)
        except InputError:
            return None

    plain = go()
    assert (plain is None) == (
        target == "per_subject" and "subject" not in scheme and "pooled" not in scheme
    )
    ignored = []
    for key, (value, table) in CHANGES.items() if plain else ():
        changed = go(key, value)
        if changed and changed.table(table).equals(plain.table(table)):
            is_named = any(key in text for text in changed.warnings)
            ignored += [] if is_named else [key]
    # One subject left out is one inner fold whatever the seed, so nothing random remains.
    assert ignored == (["seed"] if scheme == "leave_one_subject_out" else [])


@pytest.mark.parametrize(
    ("config", "key"),
    [
        ({"split": {"inner_folds": 3}}, "split.inner_folds"),
        ({"split": {"scheme": "kfold", "column": "y"}}, "split.column"),
        (
            {
                "split": {
                    "scheme": "predefined",
                    "column": "trial",
                    "test": [0, 1],
                    "rebalance": True,
                }
            },
            "split.rebalance",
        ),
        ({"usage": {"top": 3}}, "usage.top"),
        ({"usage": {"resamples": 3}}, "usage.resamples"),
        ({"data": {"options": {"resample": 64}}}, "data.options"),
        ({"targets": {"y": {"otherwise": "rest"}}}, "targets.y.otherwise"),
        (
            {"targets": {"t": {"column": "z", "rules": {"a": {"y": "low"}}, "otherwise": "b"}}},
            "targets.t.column",
        ),
        (
            {"classifiers": {"n": {"model": "neural", "epochs": 1, "group_by": "band"}}},
            "classifiers.n.group_by",
        ),
    ],
)
def test_a_key_that_lacks_its_partner_is_named(run_on, noise, config, key):
    config = {"split": {"scheme": "kfold", "folds": 2}} | config
    finished = run_on(noise(20), config, y=np.arange(20) % 2)
    assert [
        text.partition(" has no effect")[0] for text in finished.warnings if "no effect" in text
    ] == [key]
