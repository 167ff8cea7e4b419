import pickle

import numpy as np
import pytest

from tests.data.stand_ins import stand_in
from tests.signals import NAMES
from torcheeg_feats import InputError, load, reference, simulate
from torcheeg_feats.data import simulator


def test_the_simulator_is_seeded_and_looks_like_eeg():
    options = {"subjects": 2, "trials": 4, "seconds": 20}
    x = simulate(**options).signals()
    np.testing.assert_array_equal(x, simulate(**options).signals())
    assert not np.array_equal(x, simulate(**options, seed=1).signals())
    density = reference.band_power(
        x[:, :6], sfreq=128, bands={f: (f, f + 1) for f in (2, 6, 10, 20, 40)}
    ).mean((0, 1, 3))
    assert density[0] > density[1] > density[3] > density[4]
    assert density[2] > density[1]
    assert np.abs(reference.pearson(x[0])).mean() > 0.05
    assert 5 < x.std() < 30


@pytest.mark.parametrize("effect", [0, 1.5])
def test_the_planted_effect_has_its_size_and_place(effect):
    trials = simulate(
        subjects=1,
        trials=600,
        seconds=20,
        ch_names=NAMES,
        classes=["a", "b"],
        effect=effect,
        band="gamma",
        channels=["O1"],
    )
    from torcheeg_feats import functional

    power = functional.band_power(trials.signals(), sfreq=128, log=True)[..., 0].numpy()
    is_b = (trials.table["emotion"] == "b").to_numpy()
    expected = np.zeros((4, 5))
    expected[2, 4] = effect
    np.testing.assert_allclose(
        (power[is_b].mean(0) - power[~is_b].mean(0)) / power[is_b].std(0), expected, atol=0.27
    )


def test_simulated_files_are_in_deaps_layout_and_say_what_they_are(tmp_path):
    trials = simulate(subjects=2, trials=2)
    files = list(simulator.write_deap(trials, tmp_path / "new"))
    assert pickle.loads(files[0].read_bytes())["data"].shape == (2, 40, 8064)
    loaded = load(tmp_path / "new")
    assert loaded.simulated
    assert load(files[1]).simulated
    np.testing.assert_array_equal(loaded.signals(), trials.signals())
    stand_in(tmp_path / "real" / "s01.dat")
    with pytest.raises(InputError, match="could be real data"):
        list(simulator.write_deap(trials, tmp_path / "real"))


@pytest.mark.parametrize(
    ("band", "low", "high"),
    [("delta", 0, 4), ("theta", 4, 8), ("alpha", 8, 13), ("beta", 13, 30), ("gamma", 30, 65)],
)
def test_an_effect_changes_exactly_the_frequencies_of_its_band(band, low, high):
    options = {
        "subjects": 1,
        "trials": 2,
        "seconds": 2,
        "ch_names": ["F4"],
        "classes": ["a", "b"],
        "band": band,
    }
    with_effect, without = (simulate(effect=effect, **options).signals()[0, 0] for effect in (3, 0))
    changed = np.flatnonzero(np.abs(np.fft.rfft(with_effect - without)) > 1e-6) / 2
    assert changed.tolist() == [f for f in np.arange(0.5, 64.5, 0.5) if low <= f < high]


def test_ratings_span_deaps_scale():
    ratings = simulate(subjects=1, trials=400, seconds=0.1, ch_names=["F4"]).table[
        ["valence", "liking"]
    ]
    np.testing.assert_allclose([ratings.min(), ratings.max()], [[1, 1], [9, 9]], atol=0.1)


def test_a_smaller_simulation_is_not_mixed_with_a_larger_one(tmp_path):
    list(simulator.write_deap(simulate(subjects=2, trials=1, seconds=1), tmp_path))
    with pytest.raises(InputError, match="s02.dat from a larger simulation"):
        list(simulator.write_deap(simulate(subjects=1, trials=1, seconds=1), tmp_path))


def test_a_simulation_replaces_simulated_files_only(tmp_path):
    trials = simulate(subjects=2, trials=1, seconds=1)
    for _ in range(2):
        list(simulator.write_deap(trials, tmp_path))
    recorded = pickle.dumps({"data": np.ones((1, 40, 512)), "labels": np.ones((1, 4))})
    (tmp_path / "s02.dat").write_bytes(recorded)
    with pytest.raises(InputError, match="s02.dat is not simulated"):
        list(simulator.write_deap(trials, tmp_path))
    assert (tmp_path / "s02.dat").read_bytes() == recorded
