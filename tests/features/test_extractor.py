import numpy as np
import pytest
import torch
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from benchmarks.dispatch import count_operations
from tests.features.cases import SIXTY_FOUR, extractor
from tests.signals import NAMES, SFREQ, eeg_like
from torcheeg_feats import FeatureExtractor, InputError, functional
from torcheeg_feats.features.presets import PRESETS


@pytest.mark.parametrize("specs", ["bispectrum", "wpli", "mutual_information", *PRESETS][:-1])
def test_peak_memory_stays_within_the_budget(specs):
    budget, quick = 256 * 2**20, {"sifts": 1}
    settings = extractor(specs, sfreq=512, ch_names=SIXTY_FOUR).settings()
    for spec in settings["features"]:
        spec.get("hilbert_huang", {}).update(quick)
    large = FeatureExtractor(**settings, memory_budget=budget)
    assert count_operations(large, torch.empty(3, 64, 2048, device="meta")).peak_bytes < budget


def test_results_do_not_depend_on_the_chunk_size():
    x = eeg_like(9, 4, 2048)
    with functional.tensor_path():
        torch.testing.assert_close(
            extractor("liu2018", memory_budget=2**20)(x),
            extractor("liu2018")(x),
            rtol=1e-10,
            atol=1e-12,
        )


def test_families_share_one_spectrum_and_one_band_signal(monkeypatch):
    calls, rfft = [], torch.fft.rfft
    monkeypatch.setattr(torch.fft, "rfft", lambda *a, **k: calls.append(1) or rfft(*a, **k))
    welch = {"overlap": 0.5}
    with functional.tensor_path():
        extractor(
            [
                {"band_power": welch},
                "coherence",
                "plv",
                {"asymmetry": {"of": {"band_power": welch}}},
            ]
        )(eeg_like(4, 512))
        assert len(calls) == 1
        extractor([{name: {"filter": "alpha"}} for name in ("hoc", "hjorth", "pearson")])(
            eeg_like(4, 512)
        )
    assert len(calls) == 1 + 2  # forwards and backwards


@pytest.mark.parametrize(
    ("specs", "message"),
    [
        ("hjort", "Did you mean 'hjorth'"),
        ({"hoc": {"oder": 3}}, "hoc: unknown option 'oder'. Did you mean 'order'"),
        ({"hoc": {"order": 51}}, "option 'order': should be less than or equal to 50"),
        ({"hjorth": {"kinds": ["mobilty"]}}, "Did you mean 'mobility'"),
        (
            {"band_power": {"bands": {"high": [60, 90]}}},
            "'high' .* past the Nyquist frequency, 64 Hz",
        ),
        ({"hjorth": {"filter": [30, 8]}}, "is empty"),
        ({"hjorth": {"channels": ["F5"]}}, "unknown channel 'F5'"),
        ({"dwt": {"wavelet": "db44"}}, "unknown wavelet"),
        ({"band_power": {"taper": "haming"}}, "unknown taper"),
        ({"asymmetry": {"of": "pearson"}}, "one value per channel"),
        ({"asymmetry": {"channels": ["F3", "O2"]}}, "no symmetric pair"),
        (["hjorth", "hjorth"], "`label`"),
        ({"hoc": 3}, "as {name: {option: value}}"),
        ([], "at least one"),
    ],
)
def test_bad_options_are_refused_before_any_data(specs, message):
    with pytest.raises(InputError, match=message):
        extractor(specs)


@pytest.mark.parametrize(
    ("specs", "shape", "message"),
    [
        ("hjorth", (2, 300, 4), r"axes look swapped: pass x.swapaxes\(-1, -2\)"),
        ("hjorth", (2, 5, 300), "one name per channel"),
        ("hjorth", (0, 4, 300), "empty"),
        ("coherence", (4, 128), "means nothing over one frame"),
        ({"hjorth": {"span": [1, 5]}}, (4, 256), "does not lie within the signal's 2 s"),
        ({"band_power": {"bands": [8.2, 8.6]}}, (4, 256), "holds no frequency bin"),
        ({"band_power": {"baseline": True}}, (4, 256), "before the stimulus"),
        ("csp", (4, 256), r"fit\(x, y\)"),
    ],
)
def test_bad_signals_are_refused(specs, shape, message):
    with pytest.raises(InputError, match=message):
        extractor(specs)(np.ones(shape))


def test_arrays_of_any_real_type_are_accepted():
    x, hjorth = np.round(eeg_like(4, 300) * 10), extractor("hjorth")
    frozen = x.copy()
    frozen.flags.writeable = False
    for same in (x.astype(np.int16), x.astype(">f8"), x[:, ::-1][:, ::-1], frozen, x.tolist()):
        assert torch.equal(hjorth(same), hjorth(x))
    assert hjorth(torch.tensor(x).bfloat16()).dtype == torch.float32


def test_constants_made_in_inference_mode_serve_a_later_backward_pass():
    power, x = (
        extractor({"band_power": {"frame": 0.77}}),
        torch.tensor(eeg_like(4, 300), requires_grad=True),
    )
    with torch.inference_mode():
        power(x)
    power(x).sum().backward()
    assert x.grad.abs().sum() > 0


def test_it_is_a_scikit_learn_transformer_of_arrays_and_epochs():
    import mne

    y = np.arange(20) % 2
    x = eeg_like(20, 4, 256) * np.where(y[:, None, None] * (np.arange(4) == 1)[:, None], 2, 1)
    info = mne.create_info(["EOG", *NAMES[::-1]], SFREQ, ["eog"] + ["eeg"] * 4)
    epochs = mne.EpochsArray(
        np.concatenate([x[:, :1], x[:, ::-1]], 1) * 1e-6, info, verbose="error"
    )
    both = extractor(["hjorth", "csp"])
    for data in (x, epochs):
        assert (
            cross_val_score(
                make_pipeline(both, LogisticRegression()), data, y, error_score="raise"
            ).mean()
            == 1
        )
    table = clone(both).set_output(transform="pandas").fit_transform(epochs, y)
    assert list(table.columns) == list(both.get_feature_names_out())
    np.testing.assert_allclose(table, both.fit(x, y).transform(x), atol=1e-6)
    assert both.set_params(features="nsi").transform(x).shape == (20, 4)
    with pytest.raises(InputError, match="sampled at 128 Hz"):
        extractor("nsi", sfreq=256).transform(epochs)
