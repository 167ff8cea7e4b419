import numpy as np
import pytest
import torch
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from benchmarks.dispatch import count_operations
from tests.signals import NAMES, SFREQ, eeg_like
from torcheeg_feats import FeatureExtractor, InputError, electrodes, features, functional, reference
from torcheeg_feats.data.datasets.deap import CHANNELS
from torcheeg_feats.experiment import reference_features, relative_errors
from torcheeg_feats.features.presets import PRESETS

SIXTY_FOUR = [f"{site}{n}" for site in "Fp AF F FC C CP P PO".split() for n in range(1, 9)]


def extractor(specs, **options):
    return FeatureExtractor(specs, **{"sfreq": SFREQ, "ch_names": NAMES} | options)


def test_liu2018_has_the_columns_of_table_1():
    columns = FeatureExtractor.from_preset("liu2018", sfreq=128, ch_names=CHANNELS).columns
    table_1 = {
        "statistics": 224, "hoc": 320, "higuchi": 32, "hjorth": 64, "nsi": 32, "band_power": 128,
        r"dwt\.\w*ree": 288, "dwt.rms": 128, "dwt.entropy": 128, "asymmetry.difference": 56,
        "asymmetry.ratio": 56, "coherence": 496, "mutual_information": 496, "pearson": 496,
    }  # fmt: skip
    assert {start: columns["name"].str.match(start).sum() for start in table_1} == table_1
    assert len(columns) == 2944
    assert list(columns) == ["name", "family", "kind", "band", "channel", "channel2"]


def test_liu2018_uses_the_last_30_seconds_but_for_connectivity():
    liu, x = extractor("liu2018"), eeg_like(1, 4, 60 * 128)
    changed = x.copy()
    changed[..., : 30 * 128] = eeg_like(1, 4, 30 * 128, seed=1)
    differs = (liu(x) != liu(changed))[0].numpy()
    assert set(liu.columns["family"][differs]) == {"mutual_information", "pearson"}


def test_columns_say_what_the_values_are():
    liu, x = extractor("liu2018"), eeg_like(4, 1024)
    values = dict(zip(liu.columns["name"], liu(x).tolist(), strict=True))
    alpha = reference.band_power(x, sfreq=SFREQ, bands={"alpha": (8, 14)}, overlap=0.5).ravel()
    assert values["band_power.mean.alpha.O1"] == pytest.approx(alpha[2])
    assert values["asymmetry.difference_band_power_mean.alpha.F4-F3"] == pytest.approx(
        alpha[1] - alpha[0]
    )
    assert values["pearson.F4-O2"] == pytest.approx(np.corrcoef(x)[1, 3])
    assert values["statistics.std.O2"] == pytest.approx(x[3].std())


@pytest.mark.parametrize("name", ["liu2018", "jenke2014", "ackermann2016", "conneau2014"])
def test_presets_equal_the_reference_on_real_eeg(name, eegmat):
    x, preset = eegmat["X"][:2, [2, 3, 14, 15], :1024].astype(float), extractor(name)
    errors = relative_errors(preset(x), reference_features(preset, x), preset.columns)
    assert (errors <= 1e-9).all(), errors.idxmax()


@pytest.mark.parametrize("name", PRESETS)
@pytest.mark.parametrize("sfreq", [128, 200, 256, 500, 512, 1024])
def test_presets_work_at_every_usual_rate(name, sfreq):
    preset = FeatureExtractor.from_preset(
        name, sfreq=sfreq, ch_names=["EEG FP1-REF", "fp2", "F3", "F4", "Cz"]
    )
    values = preset(eeg_like(2, 5, 4 * sfreq).astype(np.float32))
    assert values.shape == (2, len(preset.columns))
    assert values.isfinite().all()


def test_jenke_has_12096_coherences_at_64_channels():
    columns = FeatureExtractor.from_preset("jenke2014", sfreq=512, ch_names=SIXTY_FOUR).columns
    assert (columns["family"] == "coherence").sum() == 12_096
    assert (columns["family"] == "bispectrum").sum() == 64 * 64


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


def test_preprocessing_steps_chain():
    x = eeg_like(3, 4, 1024) + 500
    steps = [
        {"notch": {"frequency": 50}},
        "average_reference",
        {"bipolar": {"keep": ["o1"], "pairs": [["F3", "F4"]]}},
        {"filter": {"band": [4, 30], "causal": True}},
        {"crop": {"span": [1, None]}},
        {"pick": {"channels": ["F3-F4", "o1"]}},
        {"windows": {"seconds": 2, "overlap": 0.5}},
    ]
    chain = extractor({"statistics": {"kinds": "std"}}, preprocess=steps)
    y = reference.notch(x, sfreq=SFREQ, frequency=50)
    y = np.stack([y[:, 0] - y[:, 1], y[:, 2] - y.mean(1)], 1)
    y = reference.butterworth(y, sfreq=SFREQ, band=(4, 30), causal=True)[..., 128:]
    expected = np.stack([y[..., start : start + 256].std(-1) for start in range(0, 641, 128)], 1)
    np.testing.assert_allclose(chain(x), expected)
    np.testing.assert_allclose(torch.nn.Sequential(*chain.steps)(x).std(-1, correction=0), expected)
    assert chain.columns["channel"].tolist() == ["F3-F4", "o1"]


def test_families_see_the_rate_after_resampling():
    resampled = extractor("band_power", sfreq=512, preprocess={"resample": {"rate": 128}}).to("cpu")
    x = reference.butterworth(eeg_like(4, 8192), sfreq=512, band=(1, 45))
    np.testing.assert_allclose(resampled(x), extractor("band_power", sfreq=512)(x), rtol=0.02)


def test_a_crop_past_the_end_shifts_only_on_request():
    x = eeg_like(4, 640)
    shifted = features.Crop(sfreq=SFREQ, ch_names=NAMES, span=(11, 15), if_short="shift")
    np.testing.assert_array_equal(shifted(x), x[:, 128:])
    with pytest.raises(InputError, match="5 s"):
        features.Crop(sfreq=SFREQ, ch_names=NAMES, span=(11, 15))(x)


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


def test_layouts_put_each_value_in_its_place():
    both = FeatureExtractor(
        ["differential_entropy", "pearson", "imaginary_coherence", "asymmetry"],
        sfreq=SFREQ,
        ch_names=CHANNELS,
    )
    x = eeg_like(2, 32, 256)
    values, entropy = both(x), functional.differential_entropy(x, sfreq=SFREQ)
    by_channel = features.ChannelLayout(both.columns)
    assert by_channel.channels == CHANNELS
    assert by_channel.features[2] == "differential_entropy.alpha"
    torch.testing.assert_close(by_channel(values), entropy)
    grid = features.GridLayout(both.columns)(values)
    assert grid.shape == (2, 5, 9, 9)
    assert grid[0, 0].count_nonzero() == 32
    for name, (row, column) in {
        "Cz": (4, 4),
        "T7": (4, 0),
        "AF4": (1, 5),
        "O1": (8, 3),
        "FC6": (3, 7),
    }.items():
        torch.testing.assert_close(grid[:, :, row, column], entropy[:, CHANNELS.index(name)])
    matrices = features.PairLayout(both.columns)(values)
    np.testing.assert_allclose(matrices[1, 0], np.corrcoef(x[1]) - np.eye(32), atol=1e-12)
    torch.testing.assert_close(matrices[:, 1:], -matrices[:, 1:].mT)
    with pytest.raises(InputError, match="channel Aux has no place"):
        features.GridLayout(extractor("nsi", ch_names=["Cz", "Aux"]).columns)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("FP1", "Fp1"),
        ("fp1", "Fp1"),
        ("EEG Fp1-REF", "Fp1"),
        ("Fc5.", "FC5"),
        ("T3", "T7"),
        ("EEG T6-LE", "P8"),
        ("POZ", "POz"),
        ("F3-F4", "F3-F4"),
        ("ECG ECG", "ECG ECG"),
    ],
)
def test_electrode_names_as_typed(typed, name):
    assert electrodes.canonical(typed) == name


def test_symmetric_pairs_and_positions():
    assert len(electrodes.symmetric_pairs(CHANNELS)) == 14
    assert electrodes.symmetric_pairs(["T4", "Cz", "tp9", "T3", "TP10", "F3"]) == [
        ("tp9", "TP10"),
        ("T3", "T4"),
    ]
    np.testing.assert_allclose(
        [electrodes.position(n) for n in ("Cz", "T8", "Fpz")], [[0, 0], [1, 0], [0, 1]], atol=0.2
    )
    assert electrodes.position("Aux") is None
