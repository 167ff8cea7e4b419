from torcheeg_feats.experiment.progress import Pace


def test_the_estimate_leaves_out_cached_jobs_and_then_the_slow_first_round():
    pace = Pace(2, start=0)
    pace.record(100, was_cached=True)
    assert pace.seconds_for(10) == 0
    pace.record(130, was_cached=False)
    assert pace.seconds_for(10) == 150  # two jobs in 30 s
    for now in (130, 134, 134):
        pace.record(now, was_cached=False)
    assert pace.seconds_for(10) == 20  # two jobs in 4 s
