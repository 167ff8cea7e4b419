"""Which channels are EEG, and in what unit."""

import re

import numpy as np
import pytest

from tests.data import writers
from tests.data.sines import PLAIN, assert_sines, sines, told
from tests.data.writers import NAMES, write_csv, write_edf
from tests.signals import eeg_like, save_npz
from torcheeg_feats import InputError, load
from torcheeg_feats.data import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")


def series(prefix, n):
    return [f"{prefix}{i}" for i in range(1, n + 1)]


def edf_of(tmp_path, names, units="uV"):
    return write_edf(tmp_path / "a.edf", eeg_like(len(names), 256), names, units=units)


# The EEG, its standard names where they differ, and the other inputs.
MONTAGES = {
    "clinic": (
        [f"EEG {name}-REF" for name in ("FP1", "FP2", "T3", "CZ", "O1")],
        ["Fp1", "Fp2", "T7", "Cz", "O1"],
        ["EEG ROC-REF", "EEG EKG1-REF", "EEG 26-REF", "EEG A1-REF", "IBI", "BURSTS", "SUPPR"],
    ),
    "sleep": (
        ["F4-M1", "C4-M1"],
        ["F4", "C4"],
        ["E1-M2", "E2-M1", "Snore", "Leg L", "ABD", "Pos", "Flow"],
    ),
    "old sleep": (["EEG Fpz-Cz", "EEG Pz-Oz"], None, ["EOG horizontal", "Resp oro-nasal", "Light"]),
    "unnamed sleep": (["EEG", "EEG(sec)"], None, ["THOR RES", "POSITION", "NEW AIR", "H.R."]),
    "spare inputs": (["Fp1", "Fp2", "Cz"], None, [*series("POL X", 4), *series("DC0", 9), "POL E"]),
    "chain": (["FP1-F7", "F7-T7", "T7-P7", "A1-T7"], None, ["-", "VNS"]),
    "own reference": (["Fp1-G2", "Cz-G2", "O1-G2"], ["Fp1", "Cz", "O1"], ["A1-G2", "MKR+-MKR-"]),
    "lettered cap": (
        [*series("A", 32), *series("B", 32), *series("C", 32), "D1"],
        None,
        ["EXG1", "GSR1", "Belt"],
    ),
    "numbered cap": ([*series("E", 32), "Cz"], None, ["Belt"]),
    "around the ear": ([*series("L", 8), *series("R", 8)], None, ["Belt"]),
    "headset": (["left", "right", "temporal"], None, ["accX", "m_x", "m_y", "m_z", "Temp"]),
}


@pytest.mark.parametrize("montage", MONTAGES)
def test_only_the_eeg_is_read_and_each_other_channel_has_a_reason(tmp_path, montage):
    eeg, names, others = MONTAGES[montage]
    path = edf_of(tmp_path, [*eeg, *others])
    trials = load(path)
    assert trials.ch_names == (names or eeg)
    assert list(trials.set_aside) == others and all(trials.set_aside.values())
    chosen = load(path, channels=[others[-1], trials.ch_names[0], eeg[1]]).signals()[0]
    np.testing.assert_allclose(chosen, eeg_like(len(eeg) + len(others), 256)[[-1, 0, 1]], atol=0.01)


def test_a_unit_or_a_rate_outweighs_an_electrodes_name(tmp_path):
    x = eeg_like(5, 256)
    path = write_edf(
        tmp_path / "a.edf",
        [*x[:4], x[4, :4]],
        ["C3", "C4", "O2", "T1", "P1"],
        units=["uV", "?V", "%", "degC", "uV"],
    )
    trials, _, said = told(path)
    assert trials.set_aside == {"O2": "unit %", "T1": "unit degC", "P1": "sampled at 2 Hz"}
    assert "the unit of C4 is '?V', and is taken to be uV" in said


def test_without_electrode_names_microvolts_tell_the_eeg(tmp_path):
    path = edf_of(tmp_path, ["left", "right", "belt", "flag"], ["uV", "uV", "mV", ""])
    assert load(path).set_aside == {"belt": "unit mV", "flag": "unit blank"}


SPELLINGS = {
    1: [
        "uV",
        "UV",
        "uv ",
        "u V",
        "μV",
        "㎶",
        "microV",
        "uVolt",
        "mcV",
        "мкВ",
        b"\xb5V",
        b"\x83\xcaV",
        b"\xa6\xccV",
        b"\xe6V",
        b"uV\0\0",
    ],
    1e3: ["mV", "mv", "MV", "milliV"],
    1e6: ["V", "v", "Volts"],
    1e-3: ["nV", "nanovolt"],
}


@pytest.mark.parametrize(
    ("factor", "unit"), [(f, unit) for f, units in SPELLINGS.items() for unit in units]
)
def test_any_spelling_of_a_unit(tmp_path, factor, unit):
    paths = [
        write_edf(tmp_path / "a.bdf", sines() / factor, units=unit),
        writers.write_gdf(tmp_path / "a.gdf", sines() / factor, units=unit),
    ]
    if isinstance(unit, str):
        paths += [
            writers.write_brainvision(tmp_path / "a.vhdr", sines() / factor, units=unit),
            writers.write_xdf(tmp_path / "a.xdf", writers.eeg_stream(sines() / factor, unit=unit)),
            write_csv(
                tmp_path / "a.csv",
                [np.arange(1280) / 128, *sines() / factor],
                ["t", *(f"{n} [{unit}]" for n in NAMES)],
            ),
        ]
    for path in paths:
        trials, (x,), said = told(path)
        assert trials.ch_names == NAMES and "unit" not in said
        assert_sines([x], [PLAIN])


@pytest.mark.parametrize("unit", ["", "?V", "\xbf\xbdV", "n/a", "counts", "1"])
def test_a_blank_or_garbled_unit_is_told_and_is_not_volts(tmp_path, unit):
    _, signals, said = told(write_edf(tmp_path / "a.edf", sines(), units=unit))
    assert_sines(signals, [PLAIN])
    assert "is taken to be uV" in said


SOURCES = {
    "a_raw.fif": writers.write_with_mne,
    "a.vhdr": writers.write_brainvision,
    "a.csv": lambda p, x: write_csv(p, [np.arange(1280) / 128, *x], ["t", *NAMES]),
    "a.npz": lambda p, x: save_npz(p, X=np.tile(x, (24, 1, 1))),
    "memory": lambda _, x: writers.as_raw(x),
}


@pytest.mark.parametrize(
    ("name", "factor"),
    [("a.bdf", 1e3), ("a_raw.fif", 1e6), ("a_raw.fif", 1e3), ("memory", 1e6)]
    + [(name, factor) for name in ("a.vhdr", "a.csv", "a.npz") for factor in (1e-6, 1e-3, 1e3)],
)
def test_load_warns_of_impossible_amplitudes_and_its_advice_works(tmp_path, name, factor):
    if name == "a.bdf":  # microvolts that the header calls millivolts
        source = write_edf(tmp_path / name, sines(), units="mV")
    else:
        source = SOURCES[name](tmp_path / name, sines() * factor)
    with pytest.warns(DataWarning, match="which EEG does not") as caught:
        load(source)
    assert caught[0].filename == __file__
    _, signals, said = told(source, unit=re.search(r"unit=(\w+)", str(caught[0].message))[1])
    assert_sines(signals[:1], [PLAIN])
    assert "vary by" not in said


def test_an_offset_and_a_drift_are_no_wrong_unit(tmp_path):
    assert (
        "vary by" not in told(writers.as_raw(sines() + 50_000 + 20_000 * np.arange(1280) / 128))[2]
    )


def test_a_later_subject_in_another_unit_is_told_when_it_is_read():
    assert "unit=uV" in told([writers.as_raw(sines()), writers.as_raw(sines() * 1e6)])[2]


def test_beside_text_files_unit_is_theirs_alone_and_sfreq_is_never_ignored(tmp_path):
    write_edf(tmp_path / "a.edf", sines())
    write_csv(tmp_path / "b.csv", sines() / 1e6)
    mixed = writers.write_text(tmp_path / "list.csv", "file\na.edf\nb.csv\n")
    assert_sines(load(mixed, sfreq=128, unit="V").signals(), [PLAIN] * 2)
    with pytest.raises(InputError, match="resample=64"):
        load(writers.write_text(mixed, "file\na.edf\n"), sfreq=64)
