import numpy as np
import pytest

from tests.features.cases import SIXTY_FOUR, extractor
from tests.signals import SFREQ, eeg_like
from torcheeg_feats import FeatureExtractor, reference
from torcheeg_feats.data.datasets.deap import CHANNELS
from torcheeg_feats.features.presets import PRESETS
from torcheeg_feats.testing import reference_features, relative_errors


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
def test_presets_equal_the_reference(name, recorded):
    x, preset = recorded[:2, [2, 3, 14, 15], :1024], extractor(name)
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
