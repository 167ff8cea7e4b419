"""Figures tell users' names apart, whatever their script and length."""

import re

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from hypothesis import given
from hypothesis import strategies as st

from tests.experiment.helpers import BASE, arrays
from tests.signals import eeg_like
from torcheeg_feats import InputError, run
from torcheeg_feats._base import figure_names, safe_csv
from torcheeg_feats._base.figure_names import NARROW, drawing_names, label
from torcheeg_feats.report import write_report

pytestmark = pytest.mark.filterwarnings("error:Glyph", "error:constrained_layout")
LONG = "how pleasant was the clip that you have just watched, in your own honest opinion? "


@pytest.fixture
def fonts(monkeypatch):
    """The installed fonts, beside Matplotlib's own: none."""
    files = []
    monkeypatch.setattr(figure_names, "_font_files", lambda: files)
    return files


def write_font(path, characters):
    glyphs = {}
    for number, name in enumerate([".notdef", *characters], 1):
        pen = TTGlyphPen(None)
        pen.moveTo((0, 0))
        pen.lineTo((100 * number, 0))
        pen.lineTo((0, 700))
        pen.closePath()
        glyphs[name if number == 1 else f"g{ord(name)}"] = pen.glyph()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(each): f"g{ord(each)}" for each in characters})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    builder.setupOS2(usWeightClass=400)
    builder.setupPost()
    builder.save(path)
    return str(path)


def finished_run(folder, classes, subjects=("a", "b"), target="mood"):
    trials = arrays(
        eeg_like(24, 4, 128),
        subject=[s for s in subjects for _ in range(12)],
        **{target: classes * 12},
    )
    return run(BASE, data=trials, out=folder, jobs=1, quiet=True)


def test_names_without_a_font_and_long_names_are_numbered_with_a_key(tmp_path, fonts):
    subjects = [LONG + "1", LONG + "2"]
    finished = finished_run(tmp_path, ["平静", "紧张"], subjects, target=LONG)
    key = safe_csv.read_csv(tmp_path / "figures/key.csv", ["name"])
    assert set(key["name"][key["figure"] == "subject_confusion"]) == {"平静", "紧张", *subjects}
    assert len(key.drop_duplicates(["number", "name"])) == key["number"].nunique() == 5
    section = re.search("<h2>Confusion.*?<details", (tmp_path / "report.html").read_text(), re.S)[0]
    for row in key[key["figure"] == "confusion"].itertuples():
        assert f"<li>{row.number} {row.name}</li>" in section
    assert f"[1] {LONG}" in finished._repr_html_()


def test_an_installed_font_is_used_for_the_names_that_it_can_draw(tmp_path, fonts):
    fonts.append(write_font(tmp_path / "font.ttf", "平静紧"))
    finished_run(tmp_path / "run", ["平静", "紧张"])
    key = safe_csv.read_csv(tmp_path / "run/figures/key.csv", ["name"])
    assert set(key["name"]) == {"紧张"}


@given(
    st.sets(st.text("ab\n中", max_size=3), max_size=6),
    st.sampled_from(["", LONG]),
    st.sampled_from(["", LONG]),
)
def test_different_names_get_different_labels_that_fit(middles, start, end):
    names = [start + middle + end for middle in middles]
    with drawing_names([]):
        labels = [label(name, NARROW) for name in names]
    assert len(set(labels)) == len(names)
    assert all(len(text) <= NARROW and text.isprintable() for text in labels)


def test_a_file_of_the_users_is_never_taken_for_the_key(tmp_path, monkeypatch):
    folder = finished_run(tmp_path, ["calm", "tense"]).folder
    (folder / "figures/key.csv").write_text("mine")
    write_report(folder)
    monkeypatch.setattr(figure_names, "_glyphs", lambda font: set())  # names now need the key
    with pytest.raises(InputError, match="would replace figures/key.csv"):
        write_report(folder)
    assert (folder / "figures/key.csv").read_text() == "mine"
