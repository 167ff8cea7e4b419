from torcheeg_feats.experiment.execution.progress import TimeEstimator


def test_the_estimate_leaves_out_cached_jobs_and_then_the_slow_first_round():
    estimator = TimeEstimator(12, at_once=2, start=0)
    estimator.record(100, 1, was_cached=True)
    assert estimator.seconds_left() == 0
    estimator.record(130, 1, was_cached=False)
    assert estimator.seconds_left() == 150  # two jobs in 30 s, and ten to go
    for now in (130, 134, 134):
        estimator.record(now, 1, was_cached=False)
    assert estimator.seconds_left() == 14  # two jobs in 4 s, and seven to go


def test_small_jobs_count_for_less():
    estimator = TimeEstimator(100 + 50 * 1, at_once=1, start=0)
    estimator.record(60, 100, was_cached=False)
    assert estimator.seconds_left() == 30
