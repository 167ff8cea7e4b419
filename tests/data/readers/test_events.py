"""Events from trigger channels and annotations."""

import numpy as np
import pytest

from tests.data import writers
from tests.data.cases import CODES, CUES, noise, pulses
from tests.data.sines import assert_sines, cued, told
from tests.data.writers import NAMES, write_csv, write_edf
from torcheeg_feats import InputError, load
from torcheeg_feats.data.readers.cutting import triggers

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")
TIMES = np.arange(1280) / 128
CODED = {
    "rounded.edf": lambda p: write_edf(p, [*cued(), pulses(8) * 0.999], [*NAMES, "TRIG"]),
    "scaled.bdf": lambda p: write_edf(p, [*cued(), pulses(8) * 0.999], [*NAMES, "Status"]),
    "slower.edf": lambda p: write_edf(p, [*cued(), pulses(1, 160, 16)], [*NAMES, "Event"]),
    "faster.edf": lambda p: write_edf(p, [*cued(), pulses(1, 10240, 1024)], [*NAMES, "Marker"]),
    "emotiv_pro.edf": lambda p: write_edf(
        p,
        [*cued(), 7 * pulses(), 5 * pulses(), pulses()],
        [*NAMES, "MarkerIndex", "MarkerType", "MarkerValueInt"],
    ),
    "idle_input.edf": lambda p: write_edf(
        p, [*cued(), pulses(), 0 * TIMES + 400], [*NAMES, "Marker", "Trigger"]
    ),
    "v2.gdf": lambda p: writers.write_gdf(
        p, cued(), events=CODES, version=2, units=4275, event_rate=1000
    ),
    "a.raw": lambda p: writers.write_egi(p, cued(), events=[(2, "   1"), (6, "   2")]),
    "as_eeg": lambda _: writers.as_raw(np.vstack([cued(), pulses()]), [*NAMES, "MARKER"]),
}


@pytest.mark.parametrize("name", CODED)
def test_codes_are_found(tmp_path, name, monkeypatch):
    monkeypatch.setattr(triggers, "_CHUNK", 260)  # a pulse lies across two of them
    trials = load(CODED[name](tmp_path / name), events="all", duration=2)
    assert [event.strip() for event in trials.table["event"]] == ["1", "2"]
    assert_sines(trials.signals(), [6, 14])


def test_the_markers_of_an_easy_file_without_its_info(tmp_path):
    x = np.tile(np.arange(1000.0), (8, 1))
    trials = load(
        writers.write_easy(tmp_path / "a.easy", x, None, events=[(1, 7)]), events=7, duration=0.1
    )
    assert (trials.sfreq, trials.signals()[0, :, 0].tolist()) == (500, [500] * 8)


ANALOGUE = {
    "noise": 400 + noise(1, 2)[0],
    "whole steps": (400 + 30 * np.sin(2 * np.pi * 50 * TIMES)).round(),
    "slow flicker": (400 + noise(1, 0.33)[0]).round(),
    "noisy pulses": 5000 * pulses(20) + noise(1, 3)[0],
}


@pytest.mark.parametrize("signal", ANALOGUE)
def test_an_analogue_input_gives_no_events(tmp_path, signal):
    x, names = [*cued(), ANALOGUE[signal]], [*NAMES, "Trigger"]
    stim = writers.as_raw(
        np.vstack([*cued(), 1e6 * x[-1]]), names, events=CUES, types=["eeg"] * 4 + ["stim"]
    )
    for source in (write_edf(tmp_path / "a.edf", x, names, events=CUES), stim):
        trials, _, said = told(source, events="all", duration=2)
        assert trials.table["event"].tolist() == ["calm", "tense"] and "analogue" in said
    table = write_csv(tmp_path / "a.csv", x, names)
    with pytest.raises(InputError, match="no markers.*Leave out `events`; duration"):
        load(table, sfreq=128, events="all").signals()
    assert len(load(table, sfreq=128, duration=2).signals()) == 5


@pytest.mark.parametrize(
    ("encoding", "words"), [("cp1251", ["покой", "стресс"]), ("shift_jis", ["安静", "緊張"])]
)
def test_annotations_in_other_code_pages(tmp_path, encoding, words):
    edf = write_edf(
        tmp_path / "a.edf", cued(), events=[(2, 0, words[0]), (6, 0, words[1])], encoding=encoding
    )
    assert load(edf, events="all", encoding=encoding).table["event"].tolist() == words
    markers = [(2, "Comment", words[0]), (6, "Comment", words[1])]
    header = writers.write_brainvision(
        tmp_path / "a.vhdr", cued(), units="uV", markers=markers, encoding=encoding
    )
    assert_sines(load(header, events=words, duration=2, encoding=encoding).signals(), [6, 14])


def test_an_event_is_found_in_either_unicode_form_and_keeps_the_case_that_was_asked_for():
    raw = writers.as_raw(cued(), events=[(2, 0, "mu\u0308de"), (4, 0, "A"), (6, 0, "a")])
    assert load(raw, events=["m\xfcde", "A", "a"]).table["event"].tolist() == ["m\xfcde", "A", "a"]
