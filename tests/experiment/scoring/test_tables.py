import warnings

import numpy as np
import pytest
from sklearn import metrics

from tests.experiment.helpers import BY_SUBJECT, GRID, predicted, small


@pytest.mark.parametrize("split", [{}, BY_SUBJECT], ids=["within", "across"])
def test_the_summary_follows_from_the_predictions(study, split):
    finished = study(GRID | split | {"targets": ["quadrant"]}, small(classes=None, trials=16))
    for row in finished.summary.itertuples():
        rows = predicted(finished, tuning=row.tuning)
        parts = [rows] if split else [part for _, part in rows.groupby("subject")]
        with warnings.catch_warnings(action="ignore"):
            expected = [
                [
                    metrics.accuracy_score(*pair),
                    metrics.balanced_accuracy_score(*pair),
                    metrics.f1_score(*pair, average="macro"),
                    pair[0].value_counts(normalize=True).max(),
                ]
                for pair in ((part["true"], part["predicted"]) for part in parts)
            ]
        np.testing.assert_allclose(
            [row.accuracy, row.balanced_accuracy, row.macro_f1, row.majority_baseline],
            np.mean(expected, 0),
        )
        assert row.ci_low < row.accuracy < row.ci_high


def test_subjects_are_listed_in_the_order_of_the_data(study):
    trials = small()
    table = study({"split": {"scheme": "subject_kfold", "folds": 2}}, trials).table("subjects")
    assert list(table["subject"]) == list(trials.subjects)
