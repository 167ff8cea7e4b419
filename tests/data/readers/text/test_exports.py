import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.signals import eeg_like
from torcheeg_feats import InputError, load
from torcheeg_feats.data import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")
N = 600
X = (eeg_like(4, N) + 4200).round(2)
INDEX, TIMES = np.arange(N) % 256, 1.6e9 + np.arange(N) / 256
CLOCK = pd.to_datetime(TIMES, unit="s").strftime("%Y-%m-%d %H:%M:%S.%f").str[:-3]
ZEROS = np.zeros(N, int)


def rows(*columns, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def read(tmp_path, content, name="a.csv", **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load(tmp_path / name, **options)


def test_real_exports_give_pandas_values(shared):
    path = next((shared / "formats" / "openbci").iterdir())
    trials = load(path)
    np.testing.assert_array_equal(
        trials.signals()[0], pd.read_csv(path, comment="%").iloc[:, 1:9].T
    )
    assert trials.sfreq == 250
    path = next((shared / "formats" / "muselsl").iterdir())
    table = pd.read_csv(path)
    np.testing.assert_array_equal(load(path).signals()[0], table[["TP9", "AF7", "AF8", "TP10"]].T)
    assert load(path).sfreq == 256
    assert (
        load(path, events=[1, 2], duration=0.1).table["event"].tolist()
        == table.query("Marker0 > 0")["Marker0"].astype(str).tolist()
    )


OLD_OPENBCI = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 256.0 Hz\n%First Column = SampleIndex\n%Other Columns = EEG data in microvolts followed by Accel Data (in G) interleaved with Aux Data\n"
MIND_MONITOR = (
    "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,HSI_TP9,Battery,Elements\n"
    + rows(CLOCK, X[0] / 9, *X, X[1], ZEROS, ZEROS)
)
EXPORTS = {
    "OpenBCI 1": OLD_OPENBCI + rows(INDEX, *X, sep=", "),
    "OpenBCI 2": OLD_OPENBCI + rows(INDEX, *X, X[0], X[1], X[2], sep=", "),
    "OpenBCI 4": OLD_OPENBCI.replace("%\n", "%Number of channels = 4\n")
    + rows(INDEX, *X, X[0], ZEROS, ZEROS, CLOCK.str[11:], (TIMES * 1e3).astype(int), sep=", "),
    "OpenBCI 5": "%OpenBCI Raw EXG Data\n%Number of channels = 4\n%Sample Rate = 256 Hz\nSample Index, EXG Channel 0, EXG Channel 1, EXG Channel 2, EXG Channel 3, Other, Other, Timestamp\n"
    + rows(INDEX * 1.0, *X, X[0], X[1], TIMES, sep=", "),
    "Mind Monitor": MIND_MONITOR.replace(
        f"\n{CLOCK[9]}", f"\n{CLOCK[8]},,,,,,,,,/muse/elements/blink\n{CLOCK[9]}"
    ),
    "Emotiv Pro": "title:a, start timestamp:1600000000.0, headset type:EPOCX, channels:9, sampling rate:eeg_256;mot_32;pm_0.1, samples:600\n"
    "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.F7,EEG.T7,EEG.AF4,CQ.AF3,POW.AF3.Theta\n"
    + rows(TIMES, INDEX, ZEROS, *X, ZEROS + 4, [""] * N),
    "Emotiv TestBench": "title:a, recorded:01.02.15 10.11.12, sampling:256, subject:b, labels:COUNTER INTERPOLATED AF3 F7 T7 AF4 RAW_CQ GYROX, chan:8, units:emotiv\n"
    + rows(INDEX, ZEROS, *X, X[0], X[1], sep=", "),
    "text in milliseconds": "time (ms),left,right,up,down,state\n"
    + rows((np.arange(N) / 0.256).round(2), *X, np.arange(N) // 200),
    "text without a header": rows(
        np.arange(N), np.arange(N) / 256, *X, np.arange(N) // 200, sep="\t"
    ),
    "text with an index": pd.DataFrame(
        {"Timestamp": TIMES} | dict(zip(["Fp1", "Fp2", "Ch3", "F3-F4"], X, strict=True))
    ).to_csv(),
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_each_recorders_export_gives_its_eeg_and_nothing_else(tmp_path, kind):
    trials = read(tmp_path, EXPORTS[kind])
    np.testing.assert_array_equal(trials.signals()[0], X)
    assert trials.sfreq == 256
    assert kind.startswith(trials.dataset)


def test_events_of_mind_monitor_and_of_a_label_column(tmp_path):
    np.testing.assert_array_equal(
        read(tmp_path, EXPORTS["Mind Monitor"], events="blink", duration=1).signals()[0],
        X[:, 9:265],
    )
    trials = read(
        tmp_path,
        "Cz,Pz,label\n" + rows(*X[:2], ["calm"] * 200 + ["tense"] * 400),
        sfreq=100,
        events="all",
    )
    assert [trial.shape[1] for trial in trials.signal_list()] == [200, 400]
    assert trials.table["event"].tolist() == ["calm", "tense"]


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["", "Séance 12\n", "Export{0}2020{0}{0}{0}\n{0}{0}{0}{0}\n", "sep={0}\n"]),
    st.sampled_from([str, str.upper, str.lower]),
    st.sampled_from(["", "{0}"]),
)
def test_a_table_as_people_save_it(
    tmp_path_factory, encoding, marks, newline, title, case, trailing
):
    sep, decimal = marks
    header = (
        sep.join([case("Time"), *(case(name) + " (µV)" for name in ("Fp1", "T3", "Cz", "Oz"))])
        + "\n"
    )
    body = rows((np.arange(N) / 250).round(3), *X, sep=sep).replace(".", decimal)
    text = title.format(sep) + (header + body).replace("\n", trailing.format(sep) + "\n")
    trials = read(tmp_path_factory.mktemp("table"), text.replace("\n", newline).encode(encoding))
    np.testing.assert_array_equal(trials.signals()[0], X)
    assert (trials.sfreq, trials.ch_names) == (250, ["Fp1", "T7", "Cz", "Oz"])


def test_gaps_and_a_cut_off_last_line_are_reported(tmp_path):
    kept = np.delete(np.arange(N), np.r_[100:103, 300:340])
    for content in (
        OLD_OPENBCI + rows(INDEX[kept], *X[:, kept]),
        "timestamps,TP9\n" + rows(TIMES[kept], X[0, kept]),
    ):
        with pytest.warns(
            DataWarning, match=r"0.39 s \(a gap of 0.0117 s\), 1.16 s \(a gap of 0.156 s"
        ):
            assert read(tmp_path, content).signals().shape[2] == len(kept)
        assert load(tmp_path / "a.csv").sfreq == 256
    with pytest.warns(DataWarning, match="line 605 is incomplete"):
        assert read(tmp_path, EXPORTS["OpenBCI 1"][:-20]).signals().shape == (1, 4, N - 1)


def test_units_and_names_can_be_given(tmp_path):
    np.testing.assert_allclose(
        read(tmp_path, "Cz [mV]\n" + rows(X[0]), sfreq=99).signals()[0, 0], X[0] * 1e3
    )
    trials = read(
        tmp_path, EXPORTS["OpenBCI 5"], unit="V", channels=["EXG Channel 2"], ch_names=["Cz"]
    )
    np.testing.assert_allclose(trials.signals()[0], X[2:3] * 1e6)
    assert trials.ch_names == ["Cz"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Cz,Pz\n" + rows(*X[:2]), "--sfreq"),
        ("time,Cz\n" + rows(np.arange(N), X[0]), "cannot tell the unit"),
        (
            "TimeStamp,RAW_TP9\n" + rows(pd.date_range("2020", periods=N, freq="s"), X[0]),
            "recording interval to Constant",
        ),
        (
            EXPORTS["OpenBCI 1"].replace(f"\n7, {X[0, 7]}", "\n7, oops"),
            "line 13: 'oops' in column EXG Channel 0",
        ),
        ("Cz\tPz\n" + "1,234\t5,678\n" * 9, "decimals or thousands"),
        ("time,Cz\n" + rows(TIMES, X[0]) + "1,2,3\n", "line 602 has more values"),
        ("Stirn ä,Cz2\n".encode("cp1252") + rows(*X[:2]).encode(), "legacy code page"),
        ("just some words\nand more\n", "no rows of numbers"),
        ("", "empty"),
        (b"PK\x03\x04abc", "save it as CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_is_unclear_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content).signals()


def test_a_huge_file_is_refused_at_once(tmp_path):
    with (tmp_path / "a.csv").open("wb") as sparse:
        sparse.truncate(3 * 2**30)
    with pytest.raises(InputError, match="past the limit of 2 GiB"):
        load(tmp_path / "a.csv")


@pytest.mark.parametrize("line", [2, 300])
@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#VALUE!", "", "inf", "about 3"])
def test_a_bad_timestamp_is_named_and_loses_no_row(tmp_path, cell, line):
    times = TIMES.tolist()
    times[line - 2] = cell
    text = "time,Fp1,Fp2,C3,C4\n" + rows(times, *X)
    with pytest.raises(InputError, match=f"line {line} has no valid time in the column time"):
        read(tmp_path, text)
    np.testing.assert_allclose(read(tmp_path, text, sfreq=256).signals()[0], X)


def test_a_spreadsheet_error_in_the_first_channel_is_no_comment(tmp_path):
    first = X[0].tolist()
    first[9] = "#REF!"
    with pytest.raises(InputError, match="line 11: '#REF!' in column Fp1"):
        read(tmp_path, "Fp1,Fp2,C3,C4\n" + rows(first, *X[1:]), sfreq=256)


@pytest.mark.parametrize(
    ("cell", "decimal"),
    [("1,234,567.5", "."), ("1.234.567,5", ","), ("1 234 567,5", ","), ("1'234'567.5", ".")],
)
def test_digits_may_be_grouped_in_thousands(tmp_path, cell, decimal):
    text = f"Cz\tPz\n{cell}\t1\n2{decimal}25\t3\n"
    for options in ({}, {"decimal": decimal}):
        assert read(tmp_path, text, sfreq=100, **options).signals()[0, 0].tolist() == [
            1234567.5,
            2.25,
        ]


def test_a_given_rate_wins_over_the_headers_with_a_warning(tmp_path):
    with pytest.warns(DataWarning, match="header says 256 Hz, but 250 Hz was given"):
        read(tmp_path, EXPORTS["OpenBCI 1"], sfreq=250).signals()
    assert load(tmp_path / "a.csv", sfreq=250).sfreq == 250


def test_a_channel_that_drifts_is_no_clock_and_words_are_no_channel(tmp_path):
    drift = 9000 + np.arange(N) / 7
    drift[::100] -= 40
    trials = read(tmp_path, "left,right,notes\n" + rows(drift, X[0], ["fine"] * N), sfreq=100)
    assert (trials.ch_names, trials.set_aside) == (["left", "right"], {"notes": "text"})


@pytest.mark.parametrize(
    "rate",
    [
        100,
        125,
        128,
        160,
        200,
        220,
        250,
        256,
        300,
        400,
        500,
        512,
        600,
        1000,
        1024,
        2000,
        2048,
        4000,
        4096,
        5000,
    ],
)
def test_a_clock_that_is_slightly_off_gives_the_usual_rate(tmp_path, rate):
    assert read(tmp_path, "time (s),Cz\n" + rows(np.arange(N) / rate * 1.003, X[0])).sfreq == rate


def test_the_lowest_rate_is_read_from_times_without_a_unit(tmp_path):
    assert read(tmp_path, "time,Cz\n" + rows(np.arange(N) / 32, X[0])).sfreq == 32


def test_a_coarse_channel_that_often_repeats_its_value_is_no_marker(tmp_path):
    coarse = X[0].round()[: N // 4].repeat(4)
    assert read(tmp_path, "left,right\n" + rows(coarse, X[1]), sfreq=100).ch_names == [
        "left",
        "right",
    ]


def test_a_line_of_settings_below_the_names_is_no_header(tmp_path):
    text = "Cz,Pz,Oz\ngain,24,fixed\n" + rows(*X[:3])
    assert read(tmp_path, text, sfreq=100).ch_names == ["Cz", "Pz", "Oz"]
