"""Files with the quirks of labs' recordings. Each is named like its twin among the shared cases."""

import unicodedata

import numpy as np
import pandas as pd
import scipy.io

from tests.data import writers
from tests.data.sines import cued, joined, parts, sines
from tests.data.writers import NAMES, write_csv, write_edf, write_text

CUES = [(2, 0, "calm"), (6, 0, "tense")]
CODES = [(2, 1), (6, 2)]
ACROSS_A_GAP = [0, 1, 2, 3, 4, 8, 9, 10, 11, 12]


def pulses(length=1, n_times=1280, sfreq=128):
    codes = np.zeros(n_times)
    for onset, code in CODES:
        codes[onset * sfreq :][:length] = code
    return codes


def noise(n_channels, size=1):
    return (size * np.random.default_rng(1).standard_normal((n_channels, 1280))).round(3)


def write_bids(root, recordings=(("01", "a"), ("01", "b"), ("02", "a"))):
    write_text(root / "dataset_description.json", "{}")
    write_text(
        root / "participants.tsv", "participant_id\tgroup\nsub-01\tcontrol\nsub-02\tpatient\n"
    )
    for subject, session in recordings:
        stem = root / f"sub-{subject}/ses-{session}/eeg/sub-{subject}_ses-{session}_task-mood"
        write_edf(
            stem.with_name(f"{stem.name}_eeg.edf"), [*cued(), *noise(1, 100)], [*NAMES, "Fp1"]
        )
        events = "onset\tduration\ttrial_type\n2\t2\tcalm\n6\t2\ttense\n"
        write_text(stem.with_name(f"{stem.name}_events.tsv"), events)
        channels = "name\ttype\tunits\n" + "".join(f"{name}\tEEG\tuV\n" for name in NAMES)
        write_text(stem.with_name(f"{stem.name}_channels.tsv"), channels + "Fp1\tVEOG\tuV\n")
    return root


def _breaks(to):
    write_edf(to / "edf_gap.edf", joined(), onsets=ACROSS_A_GAP, kind="D")
    after = parts((22, 2), (6, 2), (22, 1), (14, 2), (22, 3))
    events = [(2, 0, "calm"), (8, 0, "tense")]
    write_edf(to / "edf_event_after_gap.edf", after, onsets=ACROSS_A_GAP, kind="D", events=events)
    write_edf(to / "edf_marked_d_without_gap.edf", sines(), kind="D")
    writers.write_brainvision(
        to / "brainvision_new_segment/rec.vhdr", joined(), markers=[(5, "New Segment", "")]
    )
    writers.write_with_mne(
        to / "eeglab_boundary.set", joined(), events=[(5 - 0.5 / 128, 3, "boundary")]
    )
    moved = sines()
    moved[:, 576:704] += noise(4, 300)[:, :128]
    writers.write_with_mne(to / "fif_bad_span_raw.fif", moved, events=[(4.5, 1, "BAD_movement")])
    raw = writers.as_raw(sines() + 100 * np.sin(2 * np.pi * 50 * np.arange(1280) / 128))
    raw.set_eeg_reference(projection=True, verbose="error").save(
        to / "fif_projector_raw.fif", verbose="error"
    )


def _channels_and_units(to):
    x = sines()
    write_edf(to / "edf_faster_ecg.edf", [*x, sines(sfreq=512)[0]], [*NAMES, "ECG"])
    write_edf(to / "bdf_two_eeg_rates.bdf", [*sines(sfreq=256)[:2], *x[2:]], sfreq=256)
    others = {
        "X": "g",
        "Y": "g",
        "Z": "g",
        "SaO2": "%",
        "Thorax": "mV",
        "Airflow": "L/s",
        "GX": "deg/s",
    }
    others |= {"CNT": "", "SQI": "%"}
    write_edf(
        to / "edf_other_sensors.edf",
        [*x, *noise(9)],
        [*NAMES, *others],
        units=["uV"] * 4 + [*others.values()],
    )
    write_csv(
        to / "csv_other_sensors.csv",
        [*x, *noise(7)],
        "ch1 ch2 ch3 ch4 ax ay az gx gy gz SaO2".split(),
    )
    lobes = "frontal_left frontal_right temporal_left temporal_right temperature".split()
    write_csv(to / "csv_temporal_channels.csv", [*x, *noise(1)], lobes)
    write_edf(to / "edf_common_reference.edf", x, [f"EEG {name}-Pz" for name in NAMES])
    write_edf(to / "edf_bipolar.edf", x, ["F3-C3", "C3-P3", "F4-C4", "C4-P4"])
    for name, unit in {"blank": "", "lower_case": "uv", "utf8_micro": "µV"}.items():
        write_edf(to / f"edf_unit_{name}.edf", x, units=unit)
    write_edf(to / "edf_unit_nanovolts.edf", 1000 * x, units="nV")
    writers.write_with_mne(to / "fif_in_microvolts_raw.fif", 1e6 * x)


def _tables(to):
    x = sines()
    write_csv(to / "csv_channels_in_rows.csv", x.T, None)
    write_csv(to / "csv_named_channels_in_rows.csv", [NAMES, *x.T], None)
    write_csv(
        to / "csv_timestamps_128hz.csv", [1.6e9 + np.arange(1280) / 128, *x], ["timestamp", *NAMES]
    )
    pd.DataFrame(x.T).to_csv(to / "csv_pandas_header.csv", index=False)
    pd.DataFrame(x.T).to_csv(to / "csv_pandas_header_and_index.csv")
    for clip in range(6):
        late = np.random.default_rng(clip).uniform(0, 0.07, 64).repeat(12)
        times = (1.6e9 + np.arange(768) / 256 + late).round(6)
        write_csv(
            to / f"clips_with_jitter/clip{clip}.csv",
            [times, *sines(seconds=3, sfreq=256)],
            ["timestamp", *NAMES],
        )


def _events(to):
    x, hum = cued(), 400 + 30 * np.sin(2 * np.pi * 50 * np.arange(1280) / 128)
    write_edf(to / "edf_analogue_trigger.edf", [*x, hum], [*NAMES, "Trigger"], events=CUES)
    write_edf(to / "edf_digital_trigger.edf", [*x, pulses(8)], [*NAMES, "Trigger"])
    names = ["COUNTER", "INTERPOLATED", *NAMES, "RAW_CQ", "GYROX", "GYROY", "MARKER", "SYNC"]
    signals = [
        np.arange(1280) % 128,
        np.zeros(1280),
        *(x + 4200),
        *noise(3),
        pulses(),
        np.zeros(1280),
    ]
    write_edf(to / "edf_emotiv_marker.edf", signals, names)
    french = [(2, 0, "détendu"), (6, 0, "müde")]
    write_edf(to / "edf_latin1_annotations.edf", x, events=french, encoding="latin-1")


def _folders(to):
    for name in ("00_1", "00_2", "01_1", "01_2"):
        write_edf(to / f"named_like_eegmat/Subject{name}.edf", sines(seconds=64))
    write_bids(to / "bids")
    for name in ("s01", "s02"):
        write_csv(to / f"folder_with_side_files/{name}.csv", sines())
        for mood, hertz in (("calm", 6), ("tense", 14)):
            write_edf(to / f"labels_in_folder_names/{mood}/{name}.edf", sines(hertz, 4))
    sides = {
        "notes.txt": "Cap size 56.\nLate.\n",
        "labels.csv": "subject,mood\ns01,calm\n",
        "README.txt": "EEG\n",
    }
    for name, text in sides.items():
        write_text(to / "folder_with_side_files" / name, text)
    composed, decomposed = (unicodedata.normalize(form, "Zoé") for form in ("NFC", "NFD"))
    manifests = {
        "same_base_names": "file,mood\nday1/rec.edf,calm\nday2/rec.edf,tense\n",
        "unicode_subject": f"file,subject\na.edf,{composed}\nb.edf,{decomposed}\n",
        "quoted_newline": 'file,subject,mood,comment\na.edf,01,calm,"sat still,\neyes closed"\nb.edf,02,tense,none\n',
    }
    for name, text in manifests.items():
        write_text(to / f"manifest_{name}/manifest.csv", text)
        files = [line.partition(",")[0] for line in text.splitlines() if ".edf" in line]
        for file, hertz in zip(files, (6, 14), strict=True):
            write_edf(to / f"manifest_{name}" / file, sines(hertz, 4))


def _formats(to):
    writers.write_gdf(to / "format_gdf.gdf", cued(), events=CODES)
    writers.write_cnt(to / "format_neuroscan.cnt", cued(), events=CODES)
    markers = writers.marker_stream([(2, "calm"), (6, "tense")])
    writers.write_xdf(to / "format_xdf.xdf", markers, writers.eeg_stream(cued()))
    writers.write_easy(to / "format_easy/rec.easy", sines(seconds=4, sfreq=500))
    np.save(to / "format_npy.npy", sines())
    scipy.io.savemat(
        to / "format_mat.mat", {"data": sines(), "fs": 128, "ch_names": np.array(NAMES, object)}
    )
    writers.write_matlab_73(to / "format_mat_v73.mat", data=sines(), fs=128)


def write_cases(folder):
    for write in (_breaks, _channels_and_units, _tables, _events, _folders, _formats):
        write(folder)
    return folder
