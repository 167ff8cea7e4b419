"""Designs that would leak or mislead are mended, refused, or named in a warning."""

import numpy as np
import pytest

from tests.experiment.helpers import LOSO, said
from torcheeg_feats import InputError


def test_models_per_subject_name_the_split_that_one_class_per_subject_needs(run_on, noise):
    subject = np.repeat(range(4), 5)
    with pytest.raises(InputError, match="use split.scheme=leave_one_subject_out"):
        run_on(noise(20), {}, subject=subject, y=subject % 2)


def test_normalising_is_refused_or_doubted_where_it_erases_the_label(run_on, noise):
    subject, config = np.repeat(range(8), 10), LOSO | {"normalize_subjects": True}
    with pytest.raises(InputError, match="y: each subject has one class, and normalize_subjects"):
        run_on(noise(80), config, subject=subject, y=subject % 2)
    y = np.where(subject == 3, 1, np.arange(80) % 2)
    assert said(run_on(noise(80), config, subject=subject, y=y), "as for subject 3.")


def test_mrmr_with_its_default_levels_on_few_rows_is_doubted(run_on, noise):
    def warned(**options):
        config = {"selectors": {"s": {"method": "mrmr", "k": 2} | options}}
        return said(run_on(noise(20), config, y=np.arange(20) % 2), "selectors.s: mRMR's 20 levels")

    assert [warned(), warned(levels=20), warned(levels="auto")] == [1, 0, 0]


NETWORK = {"model": "neural", "epochs": 1}


@pytest.mark.parametrize(
    ("config", "columns", "words"),
    [
        ({"permutations": 18}, {}, "18 permutations cannot give p = 0.05"),
        ({"scale": "none"}, {}, "stops before it has converged"),
        (
            {"split": {"scheme": "leave_one_trial_out"}},
            {"block": np.arange(24) // 2},
            "splits the data's blocks",
        ),
        (
            {"normalize_subjects": True, "classifiers": {"n": NETWORK | {"encoder": "compact"}}},
            {},
            "not the signals that an encoder",
        ),
        (
            {"classifiers": {"n": NETWORK | {"validation_fraction": 0, "patience": 2}}},
            {},
            "n.patience has no effect",
        ),
        ({"save_model": True, "split": {"scheme": "kfold"}}, {}, "fitted on all subjects together"),
        (
            {"save_model": True, "comparisons": [{"class_subsets": 2}]},
            {"y": np.arange(24) % 3},
            "save_model has no effect",
        ),
        ({}, {"y": np.arange(24) % 4 == 0}, "75.0 % of the trials are of one class"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_design_gets_one_warning_and_a_sound_one_none(
    run_on, noise, config, columns, words
):
    plain = {"subject": np.arange(24) // 12, "y": np.arange(24) % 2}
    assert said(run_on(noise(24), LOSO | config, **plain | columns), words) == 1
    sound = {"permutations": 19} if "permutations" in config else {}
    assert not said(run_on(noise(24), LOSO | sound, **plain), words.removeprefix("18"))


@pytest.mark.parametrize(
    "config",
    [
        {"features": [{"band_power": {"learnable": True}}], "classifiers": {"n": NETWORK}},
        {"classifiers": {"n": NETWORK | {"spatial_filter": True}}},
    ],
)
def test_normalising_features_that_learn_is_refused(run_on, noise, config):
    with pytest.raises(InputError, match="cannot reach learned features"):
        run_on(noise(8), config | {"normalize_subjects": True}, y=np.arange(8) % 2)


def test_mrmr_is_doubted_for_the_subject_with_the_fewest_rows(run_on, noise):
    config = {
        "selectors": {"s": {"method": "mrmr", "k": 2}},
        "split": {"scheme": "kfold", "folds": 2},
    }
    assert said(
        run_on(noise(240), config, y=np.arange(240) % 2, subject=np.arange(240) < 20),
        "mRMR's 20 levels",
    )
