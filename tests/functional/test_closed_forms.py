"""Values that follow from the definitions, for the functions and for their references."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.signals import SFREQ, eeg_like, tone
from torcheeg_feats import functional, reference


@pytest.fixture(params=[functional, reference], ids=["functional", "reference"], scope="module")
def f(request):
    return request.param


def close(actual, expected, tolerance=1e-9):
    np.testing.assert_allclose(np.asarray(actual), expected, rtol=tolerance, atol=tolerance)


def test_statistics_of_a_ramp(f):
    std = np.sqrt(99 / 12)
    close(f.statistics(np.arange(10.0)), [28.5, 4.5, std, 1, 1 / std, 2, 2 / std])
    close(
        f.statistics(np.arange(10.0), kinds=["median", "skewness", "kurtosis"]),
        [4.5, 0, -6 * 101 / (5 * 99)],
    )
    close(f.line_length(np.array([0.0, 3, 1])), 2.5)


def test_the_second_difference_is_at_lag_two(f):
    close(f.statistics(np.tile([1.0, -1], 8), kinds=["diff1", "diff2"]), [2, 0])


@given(st.integers(4, 50))
def test_hjorth_of_a_sine(f, frequency):
    close(f.hjorth(tone(frequency, 100)), [2 * np.sin(np.pi * frequency / SFREQ), 1], 2e-3)


def test_nsi_of_a_step_is_one(f):
    close(f.nsi(np.repeat([3.0, 8.0], 50)), 1)


@given(st.floats(0.01, 100), st.integers(20, 300))
def test_a_line_has_dimension_one(f, slope, length):
    for dimension in (f.higuchi, f.katz, f.petrosian):
        close(dimension(slope * np.arange(length)), 1)
    close(f.sevcik(slope * np.arange(length)), 1 + np.log(np.sqrt(2)) / np.log(2 * (length - 1)))


def test_scaling_of_white_and_brown_noise(f, rng):
    white = rng.normal(size=20_000)
    close([f.higuchi(white), f.higuchi(white.cumsum())], [2, 1.5], 0.02)
    close([f.dfa(white), f.dfa(white.cumsum())], [0.5, 1.5], 0.04)


def test_hoc_counts_over_the_same_last_samples(f):
    close(f.hoc(np.tile([1.0, -1], 20), order=4), [36] * 4)
    # Over the last 4 samples: 0 is positive, so [0, -1, 1, 0] changes twice, [0, -1, 2, -1] thrice.
    close(f.hoc(np.array([0.0, 0, -1, 1, 0]), order=2), [2, 3])


def test_hoc_of_white_noise_follows_the_cosine_formula(f, rng):
    k = np.arange(5)
    close(
        np.asarray(f.hoc(rng.normal(size=200_000), order=5)) / 200_000,
        np.arccos(-k / (k + 1)) / np.pi,
        3e-3,
    )


@given(st.floats(0.1, 100))
def test_a_sine_has_half_its_squared_amplitude_in_its_band(f, amplitude):
    x = tone(10, amplitude=amplitude)
    close(f.band_power(x, sfreq=SFREQ)[:, 0], [0, 0, amplitude**2 / 2, 0, 0])
    close(
        f.differential_entropy(x, sfreq=SFREQ, bands={"a": (8, 13)}),
        np.log(np.pi * np.e * amplitude**2) / 2,
    )
    change = f.band_power(x, sfreq=SFREQ, bands={"a": (8, 13)}, log=True, baseline=tone(10, 3))
    close(change, 2 * np.log(amplitude))


def test_bands_are_half_open(f):
    close(
        f.band_power(tone(8), sfreq=SFREQ, taper="boxcar", bands={"a": (4, 8), "b": (8, 9)})[:, 0],
        [0, 0.5],
    )


@pytest.mark.parametrize("sfreq", [128, 200, 256, 500, 512, 1024])
def test_wavelet_levels_follow_the_rate(f, sfreq):
    tones = np.stack([tone(frequency, sfreq=sfreq) for frequency in (5, 10, 20, 40)])
    energies = np.asarray(f.dwt(tones, sfreq=sfreq, kinds=["energy"]))[..., 0]
    assert energies.argmax(1).tolist() == [0, 1, 2, 3]


def test_haar_features_of_an_alternating_signal(f):
    kinds = ["energy", "power", "entropy", "rms", "ree"]
    values = f.dwt(
        np.tile([1.0, -1], 32), sfreq=SFREQ, wavelet="haar", bands=["gamma", "beta"], kinds=kinds
    )
    close(values, [[64, 2, -64 * np.log(2), np.sqrt(2), 1], [0, 0, 0, np.sqrt(64 / 48), 0]])


def test_coupling_of_a_signal_with_itself(f):
    x = eeg_like(1, 1024)[0]
    pair = np.stack([x, 4 - 3 * x])
    close(f.pearson(pair), [-1])
    for measure, expected in [
        (f.coherence, 1),
        (f.plv, 1),
        (f.imaginary_coherence, 0),
        (f.wpli, 0),
    ]:
        close(measure(pair, sfreq=SFREQ), expected)


def test_a_quarter_cycle_lead(f):
    pair = np.stack([tone(10, phase=np.pi / 2), tone(10)])
    for measure in (f.plv, f.wpli, f.imaginary_coherence):
        close(measure(pair, sfreq=SFREQ, bands={"ten": (10, 11)}), 1)


def test_mutual_information_of_equal_and_independent_levels(f):
    a, b = np.divmod(np.arange(256.0), 16)
    close(f.mutual_information(np.stack([a, a, b])), [np.log(16), 0, 0])


def test_asymmetry(f):
    close(
        f.asymmetry(np.array([[6.0], [2.0]]), pairs=[(0, 1), (1, 0)])[:, 0], [[4, 3], [-4, 1 / 3]]
    )
    left = tone(10, 20)
    left[:256] *= 3  # one frame in ten has 9 times the power
    values = f.asymmetry_dynamics(np.stack([left, tone(10, 20)]), sfreq=SFREQ, pairs=[(0, 1)])
    close(values[0, 0], [(1 - 6 * 0.09) / 0.09, 9, 1 / 20])


def test_only_phase_coupled_tones_are_bicoherent(f, rng):
    def frames(coupled):
        phases = rng.uniform(0, 2 * np.pi, (400, 3))
        return np.concatenate(
            [
                tone(9, 1, phase=a)
                + tone(20, 1, phase=b)
                + tone(29, 1, phase=a + b if coupled else c)
                for a, b, c in phases
            ]
        )

    options = {"sfreq": SFREQ, "bands": {"a": (9, 10), "b": (20, 21)}, "overlap": 0}
    close(f.bispectrum(frames(True), **options)[0, 1], [1 / 8, 1 / 64, 1, 1])
    assert f.bispectrum(frames(False), **options)[1, 0, 2] < 0.15


def test_emd_separates_two_tones(f):
    fast, slow = tone(24, phase=0.3, sfreq=512), tone(3, amplitude=2, sfreq=512)
    modes, residue = map(np.asarray, f.emd(fast + slow + 100, modes=3))
    middle = slice(1024, -1024)  # the mirrored ends reach some cycles inwards
    close(modes.sum(0) + residue, fast + slow + 100)
    close(modes[:2, middle], np.stack([fast, slow])[:, middle], 0.02)
    spectrum = np.asarray(
        f.hilbert_huang(fast + slow, sfreq=512, modes=2, kinds=["amplitude", "frequency"])
    )
    close(spectrum[[3, 0]], [[1, 24], [2, 3]], 0.03)


def test_the_shape_of_two_equal_lines(f):
    kinds = ["centroid", "width", "skewness", "kurtosis", "crest", "flux", "cutoff"]
    values = f.spectral_shape(
        tone(16) + tone(32), sfreq=SFREQ, kinds=kinds, bands={"b": (12, 28)}, taper="boxcar"
    )
    close(values, [24, 8, 0, -2, 4, 0, 32])


def test_lpc_recovers_an_autoregression(f, rng):
    import scipy.signal

    x = scipy.signal.lfilter([1], [1, -1.2, 0.6], rng.normal(size=100_000))
    close(f.lpc(x, sfreq=SFREQ, frame=20), [1.2, -0.6], 0.01)


def test_autocorrelation_of_a_sine(f):
    close(
        f.autocorrelation(tone(16), sfreq=SFREQ, taper="boxcar"),
        np.cos(np.pi / 4 * np.arange(1, 5)),
    )


def test_erp_finds_planted_peaks(f):
    x = np.zeros(1000)
    x[[500, 300]] = 8, -8
    values = f.erp(x, sfreq=1000, onset=0.2, components={"P300": (0.25, 0.5), "N100": (0.08, 0.15)})
    close(values, [[8, 0.3], [-8, 0.1]])


def test_entropies(f, rng):
    close(
        f.permutation_entropy(np.array([4.0, 7, 9, 10, 6, 11, 3])),
        -0.8 * np.log(0.4) - 0.2 * np.log(0.2),
    )
    close(f.spectral_entropy(tone(10) + tone(20), sfreq=SFREQ, taper="boxcar"), np.log(2))
    close(f.svd_entropy(rng.normal(size=50_000), normalize=True), 1, 1e-3)
    close(f.sample_entropy(np.tile([1.0, 5, 2], 50)), 0)
    close(f.sample_entropy(rng.normal(size=4000)), -np.log(0.1125), 0.02)  # erf(0.1) of pairs match


def test_csp_is_log_variance_under_the_filters(f):
    import torch

    x = np.stack([tone(10, amplitude=2), tone(7)])
    close(f.csp(x, weights=torch.tensor([[1.0, 0], [1, 1]])), np.log([2, 2.5]))
