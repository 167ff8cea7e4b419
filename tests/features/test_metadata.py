"""Units, channel order and onset mean the same through every way in."""

import mne
import numpy as np
import pandas as pd
import pytest
import torch

from tests.signals import NAMES, SFREQ, eeg_like
from torcheeg_feats import FeatureExtractor, InputError, Trials, functional, load, load_model, run
from torcheeg_feats.data import DataWarning
from torcheeg_feats.features import BandPower, ChannelLayout, Filter, GridLayout, PairLayout
from torcheeg_feats.models import EEGClassifier

P300 = {"components": {"P300": [0.25, 0.5]}, "channels": ["F3"]}
X = eeg_like(6, 4, 256) * np.array([1, 2, 3, 4])[:, None]


def build(features, **options):
    return FeatureExtractor(features, sfreq=SFREQ, ch_names=NAMES, **options)


def as_epochs(x, **options):
    """Microvolts as MNE holds them: in volts, and here with the channels reversed."""
    info = mne.create_info(NAMES[::-1], SFREQ, "eeg")
    return mne.EpochsArray(x[:, ::-1] * 1e-6, info, verbose="error", **options)


def evoked(latencies, before=0.25):
    """Trials with a peak so many seconds after a stimulus."""
    times = np.arange(160) / SFREQ - before
    peaks = 10 * np.exp(-(((times - np.array(latencies)[:, None, None]) / 0.03) ** 2))
    return peaks + 0.01 * eeg_like(len(latencies), 4, 160)


def test_every_module_takes_epochs_as_it_takes_their_microvolts():
    extract, options = build("band_power"), {"sfreq": SFREQ, "ch_names": NAMES}
    network = EEGClassifier(extract, classes=2, encoder="compact").eval()
    for module in (
        extract,
        extract.transform,
        extract.families[0],
        Filter(band=[8, 30], **options),
        network,
    ):
        torch.testing.assert_close(module(as_epochs(X)), module(X))
    change = BandPower(baseline=True, **options)
    torch.testing.assert_close(
        change(as_epochs(X), baseline=as_epochs(X / 2)), change(X, baseline=X / 2)
    )
    torch.testing.assert_close(extract(as_epochs(X).average()), extract(X.mean(0)))


def test_what_takes_bare_arrays_refuses_epochs():
    with pytest.raises(InputError, match="volts.*FeatureExtractor"):
        functional.line_length(as_epochs(X))
    with pytest.raises(InputError, match=r"volts.*load\(epochs\)"):
        Trials.from_arrays(as_epochs(X), sfreq=SFREQ, ch_names=NAMES)


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({}, []),
        ({"onset": 0.25}, []),
        ({"span": [0.125, None]}, []),
        ({"span": [0.375, None]}, []),
        ({"last": 0.875}, []),
        ({"filter": [0, 40]}, []),
        ({}, [{"crop": {"span": [0.25, None]}}]),
        ({}, [{"resample": {"rate": 256}}]),
    ],
)
def test_erp_counts_from_the_stimulus_of_epochs(options, steps):
    extract = build({"erp": P300 | options}, preprocess=steps)
    amplitude, latency = extract.transform(as_epochs(evoked([0.375]), tmin=-0.25))[0]
    assert (amplitude, latency) == (pytest.approx(9.5, abs=0.2), pytest.approx(0.375, abs=0.004))


def test_an_array_from_epochs_comes_with_advice_that_works():
    with pytest.warns(DataWarning, match=r"tmin.*onset=0.25"):
        x = load(as_epochs(evoked([0.375]), tmin=-0.25), channels=NAMES).signals()
    assert build({"erp": P300})(x, onset=0.25)[0, 1] == 0.375


def test_trials_cut_before_their_events_keep_the_onset(cli):
    raw = mne.io.RawArray(
        np.concatenate(evoked([0.375] * 3), 1) * 1e-6, mne.create_info(NAMES, SFREQ, "eeg")
    )
    raw.set_annotations(mne.Annotations([0.25, 1.5, 2.75], 0, "tone")).save("a_raw.fif")
    cli(
        "extract",
        "a_raw.fif",
        "events=[tone]",
        "offset=-0.25",
        "duration=1",
        "--features",
        "erp",
        "--out",
        "f.csv",
    )
    assert pd.read_csv("f.csv")["erp.P300_latency.F3"].tolist() == [0.375] * 3


def test_a_run_and_its_model_follow_each_data_sets_own_onset(tmp_path, no_report):
    y = np.arange(20) % 2
    latencies, labels = 0.3 + 0.15 * y, pd.DataFrame({"y": y})
    config = {
        "features": [{"erp": P300 | {"kinds": ["latency"]}}],
        "targets": ["y"],
        "classifiers": ["knn"],
        "save_model": True,
    }
    training = load(as_epochs(evoked(latencies), tmin=-0.25, metadata=labels))
    model = load_model(run(config, data=training, out=tmp_path, jobs=1, quiet=True).folder)
    later = load(as_epochs(evoked(latencies, 0.5), tmin=-0.5))
    bare = Trials.from_arrays(evoked(latencies), sfreq=SFREQ, ch_names=NAMES)
    for trials in (later, bare):
        assert model.predict(trials)["predicted"].astype(int).tolist() == y.tolist()


def test_a_network_says_that_it_cannot_see_the_onset():
    with pytest.warns(DataWarning, match="option onset=0.25"):
        EEGClassifier(build("erp"), classes=2)(as_epochs(evoked([0.375]), tmin=-0.25))


def test_all_layouts_order_their_channels_as_the_extractor_does():
    extract = build([{"hjorth": {"channels": ["O2", "O1"]}}, "band_power", "pearson"])
    for columns in (extract.columns, extract.subset(extract.columns["name"][::-1]).columns):
        assert [layout(columns).channels for layout in (ChannelLayout, GridLayout, PairLayout)] == [
            NAMES
        ] * 3
    pairs = PairLayout(extract.columns)(extract(X))[0, 0]
    np.testing.assert_allclose(pairs + np.eye(4), np.corrcoef(X[0]))


def test_a_layout_can_be_given_the_nodes_of_another():
    extract = build([{"line_length": {"channels": ["O1"]}}, "pearson"])
    nodes = ChannelLayout(extract.columns, channels=PairLayout(extract.columns).channels)(
        extract(X)
    )
    assert (nodes[0, :, 0] > 0).tolist() == [False, False, True, False]
    with pytest.raises(InputError, match="also have O1"):
        ChannelLayout(extract.columns, channels=["F3"])


@pytest.mark.parametrize(
    "kind", [pd.Series, np.array, list, torch.tensor, lambda mask: list(np.array(mask))]
)
def test_a_subset_can_be_a_mask(kind):
    extract = build("line_length")
    assert extract.subset(kind([False, False, True, False])).columns["name"].tolist() == [
        "line_length.O1"
    ]
    assert extract.subset(kind([2, 0])).columns["channel"].tolist() == ["O1", "F3"]
    for wrong in ([True, False], [7], [0.5]):
        with pytest.raises(InputError, match="mask"):
            extract.subset(kind(wrong))


def test_epochs_that_begin_after_their_stimulus_keep_it_or_are_refused():
    late = as_epochs(evoked([0.375], -0.125), tmin=0.125)
    assert build({"erp": P300})(late)[0, 1] == 0.375
    with pytest.raises(InputError, match="too late for component 'P100'.*onset=0"):
        build("erp")(late)
