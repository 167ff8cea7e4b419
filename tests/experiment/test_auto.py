"""The config `auto`, and the keys that suit a run to its data."""

import numpy as np
import pandas as pd
import pytest

from tests.experiment.helpers import predicted
from tests.signals import NAMES
from torcheeg_feats import InputError, Trials, load_model, run
from torcheeg_feats.data.labels import Classes
from torcheeg_feats.experiment.config.files import load_config
from torcheeg_feats.experiment.execution.reporter import Reporter
from torcheeg_feats.experiment.planning.plan import plan_study
from torcheeg_feats.experiment.splitting.strictest_split import strictest_scheme

N = np.arange(48)
Y = N % 2


def trials_of(x, sfreq=128, **labels):
    names = NAMES[: x.shape[1]] if x.shape[1] <= 4 else [f"E{i}" for i in range(x.shape[1])]
    return Trials.from_arrays(x, sfreq=sfreq, ch_names=names, **{"y": Y} | labels)


def planned(seconds=2, sfreq=128, n_channels=4, overrides=(), **labels):
    x = np.random.default_rng(0).normal(size=(48, n_channels, round(seconds * sfreq)))
    config = load_config("auto", dict(overrides), has_data=True)
    return plan_study(config, trials_of(x, sfreq, **labels), Reporter(quiet=True))


@pytest.mark.parametrize(
    ("columns", "y", "scheme"),
    [
        ({"subject": N // 12}, Y, "leave_one_subject_out"),
        ({"subject": N // 12}, N // 24, "leave_one_subject_out"),
        ({"subject": np.arange(3000) // 100}, np.arange(3000) % 2, "subject_kfold"),
        ({"subject": N // 24, "session": N // 12}, Y + N // 24, "leave_one_session_out"),
        ({"session": N // 24}, Y, "leave_one_session_out"),
        ({"session": N // 24, "block": N // 6}, N // 24, "leave_one_block_out"),
        ({"block": np.arange(3000) // 10}, np.arange(3000) % 2, "kfold"),
        ({}, Y, "kfold"),
        ({"block": N // 24}, N // 24, None),
        ({"subject": N // 16}, N // 32, None),
        ({}, 0 * Y, None),
    ],
)
def test_the_split_is_the_strictest_that_leaves_every_class_in_training(columns, y, scheme):
    table = pd.DataFrame({"subject": 0 * y, "session": 0} | columns)
    targets = [Classes(("a", "b", "c"), y)]
    if scheme is None:
        with pytest.raises(InputError, match="nothing to hold out"):
            strictest_scheme(table, targets, 10)
    else:
        chosen, reason = strictest_scheme(table, targets, 10)
        assert chosen == scheme and reason.startswith(f"The split is {scheme}, since")


def test_a_given_split_is_kept():
    plan = planned(subject=N // 12, overrides={"split.scheme": "kfold"})
    assert plan.config.split.scheme == ("kfold",) and plan.choices == ()


@pytest.mark.parametrize(
    ("shape", "words", "n_pipelines"),
    [
        ({"sfreq": 50}, "broad does without gamma and cuts beta at the Nyquist", 7),
        ({"sfreq": 1000, "seconds": 0.4}, "evoked has evoked: 0.4", 7),
        ({"sfreq": 250.3, "seconds": 0.7}, "erp_means has stop: 0.699", 7),
        ({"seconds": 5}, "Left out evoked, erp_means", 5),
        ({"overrides": {"window": 1}}, "windows are not locked", 5),
        ({"seconds": 9, "overrides": {"preprocess": [{"crop": {"span": [0, 1]}}]}}, "kfold", 7),
        ({"seconds": 0.2}, "Left out broad", 3),
        ({"n_channels": 1}, "kfold", 7),
    ],
)
def test_the_features_suit_the_rate_and_the_trials(shape, words, n_pipelines):
    plan = planned(**shape)
    assert words in " ".join(plan.choices)
    assert sum(map(len, plan.pipelines.by_comparison)) >= n_pipelines
    assert plan.extractor._summarise(plan.trials.signals()[:2]).isfinite().all()


def test_a_mistake_is_not_taken_for_a_feature_that_does_not_suit():
    with pytest.raises(InputError, match="Did you mean 'overlap'"):
        planned(overrides={"features.0.band_power.overlp": 0.5})


@pytest.mark.parametrize(
    ("effect", "best"),
    [
        ("response", ["tangent_evoked", "waveform"]),
        ("coupling", ["tangent_broad", "tangent_narrow"]),
        (None, []),
    ],
)
def test_auto_finds_an_effect_in_the_view_that_has_it_and_nothing_in_noise(
    tmp_path, rng, effect, best
):
    y = (np.arange(120) % 3 == 0).astype(int)
    x = 10 * rng.normal(size=(120, 4, 128))
    signs = 2 * y[:, None, None] - 1
    if effect == "response":
        x += 5 * signs * np.exp(-((np.arange(128) - 40) ** 2) / 50)
    if effect == "coupling":
        x[:, 1] = 0.9 * x[:, 1] + 0.44 * signs[:, 0] * x[:, 0]
    trials = trials_of(x, y=y, subject=np.arange(120) // 30)
    finished = run(
        "auto", data=trials, out=tmp_path, overrides={"save_model": True}, jobs=1, quiet=True
    )
    headline, page = (
        finished.summary.iloc[0],
        (tmp_path / "report.html").read_text(encoding="utf-8"),
    )
    assert (headline["features"], headline["verdict"]) == (
        "combined",
        "above" if effect else "not above",
    )
    assert "What the decision rests on" in page and "since every class is found" in page
    assert not finished.warnings
    if effect:
        assert finished.table("weights").query("features in @best")["share"].sum() > 0.6
        answers = load_model(tmp_path).predict(trials)
        assert (answers["predicted"] == answers["y"].astype(str)).mean() >= headline["accuracy"]
    else:
        assert abs(headline["auc"] - 0.5) < 0.15 and predicted(finished)["p_1"].notna().all()


def test_lds_goes_with_a_network_but_not_with_windows_that_are_left_out(run_on, rng):
    x = 10 * rng.normal(size=(48, 4, 512))
    config = {
        "features": [{"differential_entropy": {"lds": 9}}],
        "window": 1,
        "split": {"scheme": "kfold", "folds": 2},
    }
    network = {"classifiers": {"n": {"model": "neural", "epochs": 1}}, "save_model": True}
    assert len(load_model(run_on(x, config | network, y=Y).folder).predict(trials_of(x))) == 48
    x[3, 0, 200] = 900
    with pytest.raises(InputError, match="trial 3: lds would spread"):
        run_on(x, config | {"reject": 500}, y=Y)
    whole = run_on(x, config | {"reject": {"peak_to_peak": 500, "per": "trial"}}, y=Y)
    assert whole.summary["n_trials"][0] == 47
