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
