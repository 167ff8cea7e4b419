import numpy as np
import pytest
import scipy.stats

from torcheeg_feats.experiment.objectives import statistics


def test_intervals_and_paired_tests_equal_scipys(rng):
    from statsmodels.stats.multitest import multipletests

    a, b = rng.uniform(0.3, 0.9, (2, 5, 12))
    assert statistics.wilson_interval(0.75, 40) == pytest.approx(
        scipy.stats.binomtest(30, 40).proportion_ci(method="wilson")
    )
    paired, expected = statistics.paired_tests(a - b), scipy.stats.ttest_rel(a, b, axis=1)
    np.testing.assert_allclose(
        [paired.p_value, paired.ci_low], [expected.pvalue, expected.confidence_interval().low]
    )
    np.testing.assert_allclose(paired.p_holm, multipletests(expected.pvalue, method="holm")[1])
    assert statistics.wilson_p_value(
        0.75, statistics.wilson_interval(0.75, 40)[0], 40
    ) == pytest.approx(0.025)


def test_holms_correction_steps_down_and_never_reorders():
    # Sorted, these are multiplied by 4, 3, 2 and 1. The third cannot fall below the second.
    corrected = statistics.holm(np.array([0.04, 0.01, 0.9, 0.03]))
    np.testing.assert_allclose(corrected, [0.09, 0.04, 0.9, 0.09])
    np.testing.assert_allclose(statistics.holm(np.array([0.6, 0.7])), [1, 1])
