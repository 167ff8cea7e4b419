"""Breaks and bad spans: no trial spans one unannounced, and events after one stay in place."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.data import writers
from tests.data.cases import ACROSS_A_GAP
from tests.data.sines import assert_sines, joined, parts, sines, told
from tests.data.stand_ins import write_bdf
from tests.data.writers import NAMES, as_raw, write_csv, write_edf, write_text
from torcheeg_feats import InputError, load

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")
SECONDS = np.arange(1280) / 128


def biosemi_pause(path):
    status = np.where((SECONDS < 1) | ((SECONDS >= 5) & (SECONDS < 6)), 0x1D0000, 0x1C0000)
    write_bdf(path, [*NAMES, "Status"], np.vstack([joined().round(), status]), 128)
    return path


def with_clock(jump):
    return lambda path: write_csv(
        path, [1.6e9 + SECONDS + jump * (SECONDS >= 5), *joined()], ["time", *NAMES]
    )


JOINED = {
    "gap_marked_c.edf": lambda p: write_edf(p, joined(), onsets=ACROSS_A_GAP),
    "late_start.bdf": lambda p: write_edf(p, joined(), onsets=np.add(ACROSS_A_GAP, 0.25), kind="D"),
    "backwards.edf": lambda p: write_edf(p, joined(), onsets=[*range(5), *range(2, 7)], kind="D"),
    "paused.edf": lambda p: write_edf(
        p, joined(), events=[(5, 0, "Recording paused"), (5, 0, "Recording Resumed")]
    ),
    "restarted.edf": lambda p: write_edf(
        p, joined(), events=[(0, 0, "REC START"), (5, 0, "REC START")]
    ),
    "bare.edf": lambda p: write_edf(p, joined(), events=[(5, 0, "Pause"), (5, 0, "Resume")]),
    "biosemi.bdf": biosemi_pause,
    "a.gdf": lambda p: writers.write_gdf(p, joined(), events=[(5, 32766)]),
    "a.cnt": lambda p: writers.write_cnt(p, joined(), events=[(5, 0)]),
    "a.raw": lambda p: writers.write_egi(p, joined(), events=[(0, "epoc"), (5, "epoc")]),
    "erplab.set": lambda p: writers.write_with_mne(p, joined(), events=[(5, 0, "-99")]),
    "forwards.csv": with_clock(60),
    "backwards.csv": with_clock(-3600),
    "a_little_back.csv": with_clock(-0.3),
    "restarts.csv": lambda p: write_csv(p, [SECONDS % 5, *joined()], None),
    "a.xdf": lambda p: writers.write_xdf(
        p, writers.eeg_stream(joined(), times=SECONDS + 0.5 * (SECONDS >= 5))
    ),
    "memory": lambda _: mne.concatenate_raws([as_raw(sines(6, 5)), as_raw(sines(14, 5))]),
}


@pytest.mark.parametrize("name", JOINED)
def test_windows_begin_anew_after_a_break(tmp_path, name):
    source = JOINED[name](tmp_path / name)
    _, trials, said = told(source, duration=2)
    assert_sines(trials, [6, 6, 14, 14])
    assert "break at 5 s" in said and "1 s before breaks" in said
    _, trials, said = told(source, duration=2, breaks="keep")
    assert len(trials) == 5 and "lies inside trial 2, which is kept" in said
    _, (whole,), said = told(source)
    assert whole.shape == (4, 1280) and "lies inside trial 0" in said


@given(st.lists(st.sampled_from([0, 0, 0.5, 3, 100]), min_size=9, max_size=9), st.integers(0, 1270))
def test_an_event_stays_at_its_sample_after_any_gaps(tmp_path_factory, gaps, sample):
    onsets = np.arange(10) + np.cumsum([0.5, *gaps])
    clock, x = (onsets[:, None] + SECONDS[:128]).ravel(), np.tile(np.arange(1280.0), (4, 1))
    folder, options = tmp_path_factory.mktemp("gaps"), {"duration": 1 / 128, "unit": "uV"}
    edf = write_edf(folder / "a.edf", x, onsets=onsets, kind="D", events=[(clock[sample], 0, "go")])
    streams = (
        writers.eeg_stream(x, times=1000 + clock),
        writers.marker_stream([(clock[sample], "go")]),
    )
    write_text(folder / "list.csv", f"file,start,duration\na.edf,{clock[sample] - 0.5},{1 / 128}\n")
    for path in (edf, writers.write_xdf(folder / "a.xdf", *streams)):
        assert load(path, events="go", **options).signals()[0, 0, 0] == pytest.approx(sample)
    assert load(folder / "list.csv").signals()[0, 0, 0] == pytest.approx(sample)


def test_where_the_clock_goes_back_an_event_goes_by_its_record(tmp_path):
    x, events = parts((22, 3), (6, 1), (22, 2), (14, 1), (22, 3)), [(3, 0, "a", 3), (3, 0, "b", 6)]
    path = write_edf(
        tmp_path / "a.edf", x, onsets=[*range(5), *range(2, 7)], kind="D", events=events
    )
    assert_sines(load(path, events="all", duration=1).signals(), [6, 14])


def test_what_lies_in_a_gap_is_named(tmp_path):
    events = [(1, 0, "go"), (6, 0, "go"), (7, 2.5, "BAD_touch")]
    path = write_edf(tmp_path / "a.edf", joined(), onsets=ACROSS_A_GAP, kind="D", events=events)
    _, trials, said = told(path, events="go", duration=1)
    assert (
        len(trials) == 1 and "left out: 'go' at 6 s" in said and "bad span from 5 to 6.5 s" in said
    )
    with pytest.raises(InputError, match="line 2, a.edf: the start 6 s lies in a gap"):
        told(write_text(tmp_path / "list.csv", "file,start,duration\na.edf,6,1\n"))


def test_a_trial_across_a_break_is_counted_and_the_others_keep_their_numbers_and_order(tmp_path):
    write_edf(tmp_path / "a.edf", joined(), onsets=ACROSS_A_GAP, kind="D")
    rows = "file,subject,start,duration\na.edf,a,4,2\na.edf,b,9,1\na.edf,a,0,1\na.edf,b,1,1\n"
    trials, signals, said = told(write_text(tmp_path / "list.csv", rows))
    assert trials.table[["subject", "trial"]].to_numpy().tolist() == [["b", 0], ["a", 1], ["b", 1]]
    assert_sines(signals, [14, 6, 6])
    assert trials.order().tolist() == [1, 0, 2]
    assert "1 of 2 trials hold a break or bad span (a gap of 3 s)" in said


def test_a_break_in_the_baseline_counts_and_one_at_a_trials_edge_does_not():
    raw = as_raw(joined(), events=[(3, 0, "a"), (5, 0, "boundary"), (5, 0, "b")])
    assert load(raw, events="all", duration=2).table["event"].tolist() == ["a", "b"]
    assert load(raw, events="all", duration=2, baseline=0.1).table["event"].tolist() == ["a"]
    windows = load(raw, duration=2, offset=1, baseline=1)
    assert_sines(windows.baselines(), [6, 6, 14, 14])


def test_a_trial_without_a_length_ends_at_a_break_but_not_at_a_bad_span():
    raw = as_raw(
        joined(), events=[(1, 0, "a"), (5, 0, "boundary"), (6, 0, "b"), (7, 1, "BAD_blink")]
    )
    assert [x.shape[1] / 128 for x in load(raw, events="all", breaks="keep").signal_list()] == [
        4,
        4,
    ]


def test_a_mood_named_bad_is_no_bad_span_nor_is_what_events_names():
    raw = as_raw(sines(), events=[(1, 2, "bad"), (4, 2, "bad_news"), (7, 2, "good")])
    assert load(raw, events="all").table["event"].tolist() == ["bad", "good"]
    assert load(raw, events=["bad_news", "good"]).table["event"].tolist() == ["bad_news", "good"]


def test_a_lost_packet_and_a_lone_pause_are_told_but_drop_nothing(tmp_path):
    kept = np.delete(np.arange(1280), [300, 301])
    lossy = write_csv(tmp_path / "a.csv", [SECONDS[kept], *sines()[:, kept]], ["time", *NAMES])
    for source in (lossy, as_raw(sines()[:, kept], events=[(2.5, 0, "pause")])):
        _, trials, said = told(source, duration=2)
        assert len(trials) == 4 and "lies inside trial 1, which is kept" in said


@pytest.mark.parametrize("lateness", ["one sample", "a stall that is made up", "large packets"])
def test_jitter_is_no_break(tmp_path, lateness):
    times = np.arange(6400) / 128
    if lateness == "one sample":
        times[3000] += 0.8
    elif lateness == "large packets":
        times += np.random.default_rng(0).uniform(0, 0.1, 50).repeat(128)
    else:
        times[3000:3100] = times[3100]
    trials, _, said = told(
        write_csv(tmp_path / "a.csv", [times, *sines(seconds=50)], ["time", *NAMES])
    )
    assert trials.sfreq == 128 and "break" not in said


def test_a_writer_that_keeps_no_time_has_no_gaps(tmp_path):
    assert told(write_edf(tmp_path / "a.edf", sines(), onsets=[0] * 10))[2] == ""


@pytest.mark.parametrize(
    ("options", "fixes"),
    [({"events": "go", "duration": 3}, ["windows", "keep"]), ({"duration": 6}, ["keep"])],
)
def test_when_breaks_leave_nothing_the_advice_works(options, fixes):
    raw = as_raw(joined(), events=[(4, 0, "go"), (5, 0, "boundary")])
    for fix in fixes:
        with pytest.raises(InputError, match=f"breaks={fix}"):
            load(raw, **options).signals()
        assert len(load(raw, **options, breaks=fix).signals()) == 1
