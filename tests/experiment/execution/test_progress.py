from types import SimpleNamespace

from torcheeg_feats.experiment.execution import progress
from torcheeg_feats.experiment.execution.progress import TimeEstimator
from torcheeg_feats.experiment.execution.reporter import Reporter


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


def test_without_a_terminal_a_line_follows_the_first_job_and_then_each_minute(monkeypatch, capsys):
    clock = iter([0, 40, 80, 120, 160, 160])
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with progress.ProgressDisplay("Folds", [1] * 4, 1, Reporter(quiet=False)) as display:
        for position in range(4):
            display.job_done(position, was_cached=False)
    assert capsys.readouterr().err.split("\n")[:2] == [
        "Folds: 1/4, about 2 min left",
        "Folds: 3/4, about 40 s left",
    ]
    assert progress.duration(2 * 3600) == "2.0 h"


def test_a_note_is_printed_and_kept_once(capsys):
    reporter = Reporter(quiet=False)
    reporter.note("one.", "one.")
    assert (capsys.readouterr().err, reporter.notes) == ("Note: one.\n", ["one."])
