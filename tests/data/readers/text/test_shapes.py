"""Tables with channels in rows, numbered headers, index columns and jittered clocks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.data.sines import sines, told
from tests.data.writers import NAMES, write_csv, write_text
from torcheeg_feats import InputError, load
from torcheeg_feats.data.readers.formats.text import exports

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")
X = sines()
NAMED, TIMES = pd.DataFrame(X.T, columns=NAMES), np.arange(1280) / 128
TABLES = {
    "numbered from 1": pd.DataFrame(X.T, columns=[1, 2, 3, 4]).to_csv(index=False),
    "numbered in floats": pd.DataFrame(X.T, columns=[0.0, 1, 2, 3]).to_csv(),
    "rows with empty ones between": NAMED.T.to_csv(header=False).replace("\n", "\n,,,\n"),
    "numbered, with a label": pd.DataFrame(X.T).assign(label=3).to_csv(index=False),
    "numbered, indexed twice": pd.DataFrame(X.T).reset_index(names="Unnamed: 0").to_csv(),
    "times as the index": pd.DataFrame(X.T, TIMES).to_csv(),
    "R": NAMED.set_axis(range(1, 1281)).to_csv(index_label=False, sep=" "),
    "a row of units": "F3,F4,O1,O2\nmV,mV,mV,mV\n"
    + (NAMED / 1000).to_csv(index=False, header=False),
    "units behind the names": (NAMED * 1000).add_suffix("_nanovolts").to_csv(index=False),
    "rows from pandas": pd.DataFrame(X).to_csv(),
    "named rows from pandas": NAMED.T.to_csv(),
    "rows under times": NAMED.set_axis(TIMES).T.to_csv(index_label="time"),
    "rows under names of samples": NAMED.T.add_prefix("V").to_csv(),
    "rows from R": NAMED.T.add_prefix("V").to_csv(index_label=False),
    "rows under a title": "Export\n\n" + NAMED.T.to_csv(header=False, sep=";", decimal=","),
    "rows with spaces": "# rows\n" + "\n".join("  " + "   ".join(map(str, row)) for row in X),
}


@pytest.mark.parametrize("kind", TABLES)
def test_every_sample_and_nothing_else(tmp_path, kind):
    _, (x,), said = told(write_text(tmp_path / "a.csv", TABLES[kind]), sfreq=128)
    np.testing.assert_allclose(x, X)
    assert "Hz" not in said and "break" not in said


def test_a_first_sample_of_whole_numbers_is_no_header(tmp_path):
    x = np.array([[0, 5, -3, 8], [1, 7, 2, -4]])
    np.testing.assert_array_equal(
        load(write_csv(tmp_path / "a.csv", x, None), sfreq=100).signals()[0], x
    )


def test_a_short_clip_of_many_named_channels_stays_as_it_is(tmp_path):
    x = np.random.default_rng(0).normal(0, 10, (128, 100)).round(2)
    path = write_csv(tmp_path / "a.csv", x, [f"E{i}" for i in range(1, 129)])
    np.testing.assert_array_equal(load(path, sfreq=100).signals()[0], x)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((",".join(["1.5"] * 2000) + "\n") * 1500, "at least 1,500 channels"),
        ((",".join(["1.5"] * 1100) + "\n") * 5000, "1,100 channels. Give samples, not features"),
        ("1.5," * 900 + "2\n" + "1.5," * 800 + "2\n", "in rows, but line 2 has 801 values"),
    ],
    ids=range(3),
)
def test_a_misshapen_table_is_refused_before_it_is_parsed(tmp_path, monkeypatch, text, message):
    monkeypatch.delattr(exports, "find_layout")
    with pytest.raises(InputError, match=message):
        load(write_text(tmp_path / "a.csv", text), sfreq=128)


@given(
    st.sampled_from([128, 250, 256, 500]),
    st.sampled_from(["own", "shared", "milliseconds"]),
    st.integers(0, 999),
)
def test_a_short_clip_with_late_packets_gives_its_rate(tmp_path_factory, sfreq, stamps, seed):
    n = 3 * sfreq // 12 * 12
    late = (
        np.random.default_rng(seed)
        .uniform(0, 0.02 if stamps == "shared" else 0.07, n // 12)
        .repeat(12)
    )
    times = 1.6e9 + (np.arange(n) // 12 * 12 if stamps == "shared" else np.arange(n)) / sfreq + late
    columns = [
        times.round(3 if stamps == "milliseconds" else 6),
        *sines(seconds=3, sfreq=sfreq)[:, :n],
    ]
    path = write_csv(tmp_path_factory.mktemp("clip") / "a.csv", columns, ["timestamp", *NAMES])
    trials, _, said = told(path)
    assert trials.sfreq == sfreq and "break" not in said
    assert told(path, sfreq=sfreq)[2] == ""


def test_a_header_that_the_timestamps_contradict_is_told(tmp_path):
    path = write_text(
        tmp_path / "a.csv",
        "# Sample Rate = 250 Hz\n" + NAMED.assign(time=TIMES).to_csv(index=False),
    )
    assert "timestamps give 128 Hz, but its header says 250 Hz" in told(path)[2]


def test_a_row_index_does_not_hide_a_gap_in_the_timestamps(tmp_path):
    path = write_text(tmp_path / "a.csv", NAMED.assign(time=TIMES + 0.125 * (TIMES >= 5)).to_csv())
    assert "break at 5 s (a gap of 0.125 s)" in told(path)[2]


def test_timestamps_at_exactly_a_usual_rate_need_no_warning(tmp_path):
    trials, _, said = told(
        write_text(tmp_path / "a.csv", NAMED.assign(time=TIMES).to_csv(index=False))
    )
    assert (trials.sfreq, said) == (128, "")
