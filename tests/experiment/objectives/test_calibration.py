"""A quick, seeded slice of `python -m benchmarks calibration`."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import calibration
from benchmarks.calibration import Design
from torcheeg_feats.experiment.splitting.splits import DRAWN_SCHEMES

SLICE = [
    Design("leave_one_trial_out", 1, 0.5, False, False),
    Design("kfold", 12, 0.15, False, True),
    Design("leave_one_block_out_within_session", 1, 0.5, False, True),
    Design("leave_one_subject_out", 12, 0.5, True, True),
    Design("pooled_kfold", 12, 0.5, False, True),
]


@pytest.mark.parametrize("cell", SLICE, ids=lambda cell: cell.scheme)
def test_noise_seldom_gets_a_verdict_and_its_interval_holds_the_truth(cell):
    rates = calibration.rates(calibration.simulate_studies(cell, 0, 100, seed=1))
    assert rates["verdicts"].min() > 0.95
    assert rates["claims"].max() <= 0.05
    assert rates["coverage"].min() >= 0.93


@pytest.mark.parametrize("scheme", DRAWN_SCHEMES)
def test_a_strong_planted_effect_is_found(scheme):
    cell = Design(scheme, 12, 0.5, False, False)
    assert calibration.rates(calibration.simulate_studies(cell, 3, 5, seed=1))["claims"].min() == 1


@pytest.mark.parametrize("scheme", DRAWN_SCHEMES)
def test_the_benchmark_scores_a_study_as_a_run_does(scheme, run_on, rng):
    cell = Design(scheme, 3, 0.15, False, True)
    labels = cell.labels(rng)
    x = calibration.signals(labels, cell.log_gains(rng), 1, rng)
    ours = pd.DataFrame(calibration.Study(cell, x, labels).summary()).query("metric == 'accuracy'")
    summary = run_on(x, calibration.config_of(scheme), y=labels, **cell.table()).summary
    numbers = ["score", "baseline", "ci_low", "ci_high", "p_baseline"]
    np.testing.assert_allclose(ours[numbers], summary[numbers])
