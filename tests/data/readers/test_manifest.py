import numpy as np
import pandas as pd
import pytest

from tests.data.stand_ins import raw
from torcheeg_feats import InputError, load

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")

MANIFEST = "file,subject,session,start,duration,valence,mood\none_raw.fif,01,a,0.5,2,7.5,triste\ntwo_raw.fif,02,a,,,2,gênée\none_raw.fif,01,b,4,3.25,,triste\n"


@pytest.fixture
def folder(tmp_path):
    raw().save(tmp_path / "one_raw.fif", fmt="double")
    raw(8, names=["FC5", "Cz", "T7", "fp1"]).save(tmp_path / "two_raw.fif", fmt="double")
    return tmp_path


@pytest.mark.parametrize(
    "content",
    [
        MANIFEST.encode(),
        MANIFEST.encode("utf-8-sig"),
        MANIFEST.replace(",", "\t").encode("utf-16"),
        MANIFEST.replace(",", ";").replace(".5", ",5").replace(".25", ",25").encode(),
        ("My study,,,,,,\n\n" + MANIFEST.replace("\n", "\r\n,,,,,,\r\n")).encode(),
        MANIFEST.replace("file,subject", " FILE , Subject")
        .replace("start", "Start (s)")
        .replace("one_raw", "ONE_raw")
        .encode(),
    ],
)
def test_a_manifest_as_people_save_it(folder, content):
    (folder / "manifest.csv").write_bytes(content)
    trials = load(folder)
    assert trials.table.fillna(-1).to_numpy().tolist() == [
        ["01", "a", 0, 7.5, "triste"],
        ["02", "a", 0, 2, "gênée"],
        ["01", "b", 1, -1, "triste"],
    ]
    first, second, third = trials.signal_list()
    np.testing.assert_allclose(first, raw().get_data()[:3, 64:320] * 1e6)
    np.testing.assert_allclose(second, raw(8, names=list("abcd")).get_data()[[3, 2, 0]] * 1e6)
    assert third.shape == (3, 416)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("two_raw", "too_raw", "line 3: unknown file 'too_raw.fif'. Did you mean 'two_raw.fif'"),
        ("0.5,2", "0.5,200", "line 2.* does not lie within the recording's 20 s"),
        ("0.5,2", "0:30,2", "line 2: '0:30' in column start is no number"),
        ("4,3.25", "0.5,2", "line 4 repeats an earlier trial"),
        (",,triste", ",,Triste", "line 4: the mood 'Triste' is also spelled 'triste'"),
        (",02,", ",,", "line 3: the subject is blank"),
        ("7.5", "7,5", "line 2 has a value under no column name"),
    ],
)
def test_a_manifests_mistakes_are_named(folder, old, new, message):
    (folder / "list.csv").write_text(MANIFEST.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load(folder / "list.csv").signal_list()


def test_a_code_page_and_a_second_rate_must_be_stated(folder):
    (folder / "manifest.csv").write_bytes(MANIFEST.encode("cp1252"))
    with pytest.raises(InputError, match="encoding=cp1252"):
        load(folder)
    raw(8, 256).save(folder / "two_raw.fif", overwrite=True)
    with pytest.raises(InputError, match="two_raw.fif: .* resample=HZ"):
        load(folder, encoding="cp1252").signal_list()
    trials = load(folder, encoding="cp1252", resample=64)
    assert [trial.shape[1] for trial in trials.signal_list()] == [128, 512, 208]
    assert trials.table["mood"][1] == "gênée"


def test_trials_of_different_lengths_go_through_extract(folder, cli):
    (folder / "manifest.csv").write_text(MANIFEST, encoding="utf-8")
    assert cli("extract", folder, "--features", "line_length", "--out", "a.parquet").returncode == 0
    expected = [
        np.abs(np.diff(trial[0])).mean()
        for subject in load(folder)
        for trial in subject.signal_list()
    ]
    np.testing.assert_allclose(pd.read_parquet("a.parquet")["line_length.Fp1"], expected, rtol=1e-5)


def test_a_label_that_the_first_subject_lacks_reaches_parquet(folder, cli):
    (folder / "manifest.csv").write_text("file,subject,mood\none_raw.fif,a,\ntwo_raw.fif,b,calm\n")
    assert (
        cli("extract", folder, "duration=4", "--features", "nsi", "--out", "a.parquet").returncode
        == 0
    )
    table = pd.read_parquet("a.parquet")
    assert table["mood"].fillna("").tolist() == [""] * 5 + ["calm"] * 2
    assert table["block"].tolist() == ["one_raw.fif"] * 5 + ["two_raw.fif"] * 2


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (MANIFEST, {"duration": 1}, "cut it already"),
        (MANIFEST.replace("0.5,2", "-1,2"), {}, "line 2: the start must be 0 or more"),
        (MANIFEST.replace("0.5,2", "0.5,0"), {}, "line 2: .* the duration above 0"),
        (MANIFEST.replace("mood", "valence"), {}, "valence is there twice"),
        ("file,subject\n", {}, "a header but no rows"),
        (
            "file,start,n\n" + "".join(f"one_raw.fif,{i},{n}\n" for i, n in enumerate("1234x")),
            {},
            "line 6: 'x' in column n",
        ),
        (MANIFEST, {"encoding": "klingon"}, "unknown encoding"),
    ],
    ids=range(7),
)
def test_a_manifest_that_cannot_be_meant_is_named(folder, content, options, message):
    (folder / "list.csv").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load(folder / "list.csv", **options).signal_list()


def test_a_title_that_reads_like_a_column_is_passed_over(folder):
    (folder / "manifest.csv").write_text("Recording,\nfile,mood\none_raw.fif,calm\n")
    assert load(folder).table["mood"].tolist() == ["calm"]
