"""The right reading of each awkward file: of those that the tests write, and of their shared twins."""

import re

import numpy as np
import pytest

from tests.data.cases import write_cases
from tests.data.sines import PLAIN, assert_sines, sines, told
from tests.data.writers import NAMES
from torcheeg_feats import InputError

NUMBERED = ["ch1", "ch2", "ch3", "ch4"]
AT_128, AT_EVENTS, IN_WINDOWS = {"sfreq": 128}, {"events": "all", "duration": 2}, {"duration": 2}
MOODS, CODES = {"event": ["calm", "tense"]}, {"event": ["1", "2"]}


def case(
    name,
    options=None,
    hertz=(PLAIN,),
    *,
    seconds=None,
    names=NAMES,
    sfreq=128,
    labels=None,
    says=None,
):
    """`says` is what must be told. If it is None, nothing may be, but for a list of the events."""
    seconds = seconds or (options or {}).get("duration", 10)
    return pytest.param(
        name, options or {}, hertz, seconds, names, sfreq, labels or {}, says, id=name
    )


CASES = [
    case("edf_faster_ecg.edf", {"duration": 2.5}, [PLAIN] * 4),
    case(
        "bdf_two_eeg_rates.bdf",
        {"duration": 2.5},
        [PLAIN] * 4,
        sfreq=256,
        says=r"resampled .* O1 \(128 Hz",
    ),
    case("edf_gap.edf", IN_WINDOWS, [6, 6, 14, 14], says=r"break at 5 s \(a gap of 3 s"),
    case("edf_event_after_gap.edf", AT_EVENTS, [6, 14], labels=MOODS, says="gap of 3 s"),
    case("edf_marked_d_without_gap.edf", IN_WINDOWS, [PLAIN] * 5),
    case(
        "brainvision_new_segment/rec.vhdr",
        IN_WINDOWS,
        [6, 6, 14, 14],
        says="break at 5 s .*New Segment",
    ),
    case("eeglab_boundary.set", IN_WINDOWS, [6, 6, 14, 14], says="break at .*boundary"),
    case(
        "fif_bad_span_raw.fif",
        IN_WINDOWS,
        [PLAIN] * 4,
        labels={"trial": [0, 1, 3, 4]},
        says="1 of 5 .*BAD_mov",
    ),
    case("edf_other_sensors.edf", says="set aside.*Thorax"),
    case("csv_other_sensors.csv", AT_128, names=NUMBERED),
    case(
        "csv_temporal_channels.csv",
        AT_128,
        names="frontal_left frontal_right temporal_left temporal_right".split(),
    ),
    case("edf_common_reference.edf"),
    case("edf_bipolar.edf", names=["F3-C3", "C3-P3", "F4-C4", "C4-P4"]),
    case("edf_unit_blank.edf", says="unit of F3, F4, O1, O2 is blank"),
    case("edf_unit_blank.edf", {"unit": "uV"}),
    case("edf_unit_lower_case.edf"),
    case("edf_unit_utf8_micro.edf"),
    case("edf_unit_nanovolts.edf"),
    case("fif_in_microvolts_raw.fif", {"unit": "uV"}),
    case("csv_channels_in_rows.csv", AT_128, names=NUMBERED),
    case("csv_named_channels_in_rows.csv", AT_128),
    case("csv_timestamps_128hz.csv", AT_128),
    case("csv_pandas_header.csv", AT_128, names=NUMBERED),
    case("csv_pandas_header_and_index.csv", AT_128, names=NUMBERED),
    case("clips_with_jitter", None, [PLAIN] * 6, seconds=3, sfreq=256, says="read as 256 Hz"),
    case(
        "edf_analogue_trigger.edf",
        AT_EVENTS,
        [6, 14],
        labels=MOODS,
        says="Trigger holds an analogue",
    ),
    case("edf_digital_trigger.edf", AT_EVENTS, [6, 14], labels=CODES),
    case(
        "edf_emotiv_marker.edf",
        {"events": ["1", "2"], "duration": 2},
        [6, 14],
        labels=CODES,
        says="SYNC",
    ),
    case(
        "edf_latin1_annotations.edf",
        AT_EVENTS | {"encoding": "latin-1"},
        [6, 14],
        labels={"event": ["détendu", "müde"]},
    ),
    case("named_like_eegmat", None, [PLAIN] * 4, seconds=64, says="a subject of its own"),
    case(
        "bids",
        {"events": ["calm", "tense"], "duration": 2},
        [6, 14] * 3,
        labels={
            "subject": ["01"] * 4 + ["02"] * 2,
            "session": list("aabbaa"),
            "group": ["control"] * 4 + ["patient"] * 2,
            "event": ["calm", "tense"] * 3,
        },
    ),
    case(
        "folder_with_side_files",
        AT_128,
        [PLAIN] * 2,
        labels={"subject": ["s01", "s02"]},
        says="left out: .*labels.csv",
    ),
    case(
        "labels_in_folder_names",
        {"pattern": "{mood}/{subject}.edf"},
        [6, 6, 14, 14],
        seconds=4,
        labels={"subject": ["s01", "s02"] * 2, "mood": ["calm", "calm", "tense", "tense"]},
    ),
    case(
        "manifest_same_base_names",
        IN_WINDOWS,
        [6, 6, 14, 14],
        labels={"block": ["day1/rec.edf"] * 2 + ["day2/rec.edf"] * 2},
    ),
    case("manifest_unicode_subject", None, [6, 14], seconds=4, labels={"subject": ["Zo\xe9"] * 2}),
    case(
        "manifest_quoted_newline",
        None,
        [6, 14],
        seconds=4,
        labels={"comment": ["sat still,\neyes closed", "none"]},
    ),
    case("format_gdf.gdf", AT_EVENTS, [6, 14], labels=CODES),
    case("format_neuroscan.cnt", AT_EVENTS, [6, 14], labels=CODES),
    case("format_xdf.xdf", AT_EVENTS, [6, 14], labels=MOODS),
    case("format_easy/rec.easy", seconds=4, sfreq=500),
    case("format_npy.npy", AT_128, names=NUMBERED),
    case("format_mat.mat"),
    case("format_mat_v73.mat", names=NUMBERED),
]


@pytest.fixture(scope="session", params=["written", "shared"])
def cases(request, tmp_path_factory):
    if request.param == "shared":
        return request.getfixturevalue("shared") / "cases"
    return write_cases(tmp_path_factory.mktemp("cases"))


@pytest.mark.parametrize(
    ("name", "options", "hertz", "seconds", "names", "sfreq", "labels", "says"), CASES
)
def test_the_right_result(cases, name, options, hertz, seconds, names, sfreq, labels, says):
    trials, signals, said = told(cases / name, **options)
    assert (trials.ch_names, trials.sfreq) == (names, sfreq)
    assert {trial.shape[1] for trial in signals} == {seconds * sfreq}
    assert_sines(signals, hertz, sfreq)
    assert trials.table[list(labels)].to_dict("list") == labels
    assert "y" not in trials.table
    assert re.search(says, said) if says else not said, said


def test_a_projector_is_named_and_can_be_applied(cases):
    path, plain = cases / "fif_projector_raw.fif", sines()
    assert re.search("projectors .* not applied.*projectors=apply", told(path)[2])
    _, (applied,), said = told(path, projectors="apply")
    assert np.abs(applied - (plain - plain.mean(0))).max() < 2
    _, (ignored,), silent = told(path, projectors="ignore")
    assert ignored.std() > 70
    assert said == silent == ""


def test_a_rate_that_the_timestamps_contradict_is_told(cases):
    assert (
        "timestamps give 128 Hz, but 256 Hz was given"
        in told(cases / "csv_timestamps_128hz.csv", sfreq=256)[2]
    )


def test_legacy_annotations_are_refused_only_where_they_are_needed(cases):
    path = cases / "edf_latin1_annotations.edf"
    assert len(told(path, duration=2)[1]) == 5
    for events in ("all", "détendu"):
        with pytest.raises(InputError, match="encoding=latin-1"):
            told(path, events=events, duration=2)
