"""Seeded synthetic EEG with planted effects of known size and place."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import scipy.fft
from pydantic import Field

from torcheeg_feats import electrodes
from torcheeg_feats._base import atomic
from torcheeg_feats._base.docstrings import showing_options
from torcheeg_feats._base.errors import InputError, located, unknown
from torcheeg_feats._base.options import Count, Names, Positive, known_options, validate_fields
from torcheeg_feats._base.scratch import remove_abandoned

from .datasets import deap
from .subject import SubjectData, SubjectSource
from .trials import Trials

# The upper edge of each band in Hz. A band begins where the one before it ends.
_BANDS = {"delta": 4, "theta": 8, "alpha": 13, "beta": 30, "gamma": np.inf}
# Standard deviations of a band's log amplitude at an electrode.
_SPREAD_BETWEEN_TRIALS = 0.15
_SPREAD_BETWEEN_SUBJECTS = 0.10
_RMS_MICROVOLTS = 12.0
_BASELINE_SECONDS = 3
# Where each label's effect goes unless `band` and `channels` say otherwise.
_DEFAULT_PLACES = {
    "valence": ("alpha", ("F4", "F8", "AF4", "FC6")),
    "arousal": ("beta", ("Cz", "Pz", "CP1", "CP2")),
    "emotion": ("beta", ("F4", "F8", "AF4", "FC6")),
}


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The options of `simulate`."""

    subjects: Count = 4
    trials: Count = 40
    sessions: Count = 1
    seconds: Positive = 60.0
    sfreq: Annotated[float, Field(ge=64, allow_inf_nan=False)] = deap.SFREQ
    ch_names: Names = tuple(deap.CHANNELS)
    classes: Names | None = None
    effect: Annotated[float, Field(allow_inf_nan=False)] = 2.0
    band: str | None = None
    channels: Names | None = None
    seed: Annotated[int, Field(ge=0)] = 0

    def __post_init__(self) -> None:
        validate_fields(self)
        if self.band is not None and self.band not in _BANDS:
            raise unknown("band", self.band, _BANDS)
        self.places()

    def places(self) -> dict[str, tuple[str, list[int]]]:
        """For each label with an effect, its band and channel indices."""
        known = {electrodes.canonical(name) for name in self.ch_names}
        places = {}
        for label in ["emotion"] if self.classes else ["valence", "arousal"]:
            band, usual = _DEFAULT_PLACES[label]
            names = [name for name in usual if name in known] or list(self.ch_names[:2])
            if label != "arousal":
                band, names = self.band or band, list(self.channels or names)
            places[label] = band, electrodes.indices(names, self.ch_names)
        return places

    def describe(self) -> str:
        """What was planted, in words."""
        if self.effect == 0:
            return "no effect was planted"
        return "; ".join(
            f"{label} shifts {band} amplitude at {', '.join(self.ch_names[i] for i in where)} "
            f"by {self.effect:g} SD"
            for label, (band, where) in self.places().items()
        )


def _labels(options: Simulation, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Draw the trial table, and code each label with an effect as numbers one apart around 0."""
    n = options.trials * options.sessions
    table = pd.DataFrame({"session": np.arange(n) // options.trials + 1})
    if options.classes is None:
        table[list(deap.RATINGS)] = rng.uniform(1, 9, (n, len(deap.RATINGS))).round(2)
        return table, {name: (table[name].to_numpy() > 5) - 0.5 for name in deap.RATINGS}
    balanced = np.arange(options.trials) % len(options.classes)
    codes = np.concatenate([rng.permutation(balanced) for _ in range(options.sessions)])
    table["emotion"] = np.array(options.classes)[codes]
    return table, {"emotion": codes - (len(options.classes) - 1) / 2}


def _source_amplitudes(frequencies: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """A subject's (source, frequency) amplitudes: a 1/f background under an alpha peak."""
    exponent, peak = rng.uniform(0.9, 1.3), rng.uniform(9, 11.5)
    background = np.maximum(frequencies, 1) ** -exponent
    alpha = rng.uniform(0.1, 0.8, (n, 1)) * np.exp(-0.5 * ((frequencies - peak) / 0.8) ** 2)
    power = (background + alpha) * (frequencies > 0)
    return np.sqrt(power / power.sum(1).mean())


def _subject(options: Simulation, index: int) -> SubjectData:
    rng = np.random.default_rng([options.seed, index])
    table, levels = _labels(options, rng)
    n_channels, n_before = len(options.ch_names), round(_BASELINE_SECONDS * options.sfreq)
    n_times = max(round(options.seconds * options.sfreq), 4)

    mixing = np.eye(n_channels) + rng.normal(0, 0.6 / np.sqrt(n_channels), (n_channels, n_channels))
    shape = (len(table), n_channels, len(_BANDS))
    log_gain = rng.normal(0, _SPREAD_BETWEEN_TRIALS, shape)
    log_gain += rng.normal(0, _SPREAD_BETWEEN_SUBJECTS, shape[1:]) + rng.normal(0, 0.1)
    planted = np.zeros(shape)
    for label, (band, where) in options.places().items():
        shift = options.effect * _SPREAD_BETWEEN_TRIALS * levels[label]
        planted[:, where, list(_BANDS).index(band)] += shift[:, None]
    spectrum_seed = rng.integers(2**32)

    def waves(n: int, gains: np.ndarray) -> np.ndarray:
        frequencies = scipy.fft.rfftfreq(n, 1 / options.sfreq)
        amplitudes = _source_amplitudes(
            frequencies, n_channels, np.random.default_rng(spectrum_seed)
        )
        band_of_bin = np.digitize(frequencies, list(_BANDS.values()))
        out = np.empty((len(table), n_channels, n))
        for trial, gain in zip(out, np.exp(gains), strict=True):
            sources = rng.standard_normal((n_channels, len(frequencies), 2)) * amplitudes[..., None]
            mixed = (mixing @ sources.reshape(n_channels, -1)).view(complex)
            trial[:] = scipy.fft.irfft(mixed * gain[:, band_of_bin], n) * (n / 2 * _RMS_MICROVOLTS)
        return out

    return SubjectData(waves(n_times, log_gain + planted), table, waves(n_before, log_gain))


@showing_options(Simulation)
def simulate(**options: Any) -> Trials:
    """Synthetic EEG: 1/f sources with an alpha rhythm, mixed differently for each subject.

    Args:
        subjects, sessions, trials, seconds: How much; `trials` is per session.
        sfreq, ch_names: DEAP's by default.
        classes: Names for a balanced label `emotion`. Without them, DEAP's four ratings.
        effect: The gap between neighbouring classes in one band's log amplitude, in standard
            deviations of that band's gain between trials. A measured band power also varies by
            chance, and so shows a smaller gap, most so in short trials. At 0 the labels are
            independent of the signals.
        band, channels: Where the effect of `emotion` or `valence` goes.
        seed: The same seed gives the same data.

    Returns:
        Trials that are marked as simulated.

    Example:
        >>> simulate(subjects=1, trials=6, seconds=2, classes=["calm", "tense"]).signals().shape
        (6, 32, 256)
    """
    with located("simulate"):
        simulation = Simulation(**known_options(options, Simulation.__dataclass_fields__))
    names = [f"s{index + 1:02d}" for index in range(simulation.subjects)]
    return Trials(
        tuple(
            SubjectSource(s, f"simulated {s}", partial(_subject, simulation, i))
            for i, s in enumerate(names)
        ),
        simulation.sfreq,
        list(simulation.ch_names),
        dataset="simulator",
        simulated=True,
        midpoints={} if simulation.classes else deap.MIDPOINTS,
        notes=(f"simulated data: {simulation.describe()}.",),
    )


def _deap_pickle(data: SubjectData) -> bytes:
    """A simulated subject as the content of a DEAP `.dat` file. The non-EEG channels are 0."""
    eeg = np.concatenate([np.asarray(data.baselines), np.asarray(data.signals)], -1)
    stored = np.pad(eeg, [(0, 0), (0, deap.N_STORED_CHANNELS - eeg.shape[1]), (0, 0)])
    labels = data.table[list(deap.RATINGS)].to_numpy()
    return pickle.dumps({"data": stored, "labels": labels}, protocol=4)


def _prepare_folder(folder: Path, trials: Trials) -> None:
    """Mark `folder` as simulated. Only an empty folder or an earlier simulation is written to."""
    marker = folder / deap.SIMULATED_MARKER
    remove_abandoned(folder)
    if folder.exists() and not marker.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(
            f"{folder} holds other files, which could be real data: choose a new folder."
        )
    for file in sorted(folder.glob("s*.dat")):
        if not deap.is_simulated(file):
            raise InputError(
                f"{file} is not simulated, and could be real data: choose a new folder."
            )
    extra = [file.name for file in folder.glob("s*.dat") if file.stem not in trials.subjects]
    if extra:
        raise InputError(
            f"{folder} holds {min(extra)} from a larger simulation, which would be mixed with "
            "this one. Delete that simulation, or choose a new folder."
        )
    atomic.write(marker, f"Not DEAP's recordings, but {trials.notes[0]}\n")


def write_deap(trials: Trials, folder: Path) -> Iterator[Path]:
    """Write simulated trials in DEAP's layout, giving each file as it is done."""
    _prepare_folder(folder, trials)
    for source in trials.sources:
        path = folder / f"{source.subject}.dat"
        atomic.write(path, _deap_pickle(source.read()))
        yield path
