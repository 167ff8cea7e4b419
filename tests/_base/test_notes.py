"""Many notes of one kind are told as one, and no control character is ever printed."""

import pickle
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from torcheeg_feats import InputError
from torcheeg_feats._base.errors import located
from torcheeg_feats._base.notes import at, of_kind, one_per_kind
from torcheeg_feats._base.terminal import printable


@pytest.mark.parametrize(
    "texts",
    [
        ["the last 0.5 s fill no whole trial.", "the last 1.25e-03 s fill no whole trial."],
        ["it has a break at 2 s (pause).", "it has a break at 1 s (gap), 3 s (gap) and 4 more."],
        ["marked as bad, but kept: Cz.", "marked as bad, but kept: Fz, Pz. Leave them out."],
        ["line 3 of anna_events.tsv has no onset.", "line 3, 4 of bo_events.tsv has no onset."],
        [of_kind("flat", "channel Cz is flat."), of_kind("flat", "channel Fz is flat.")],
    ],
)
def test_notes_that_differ_in_their_details_are_one_kind(texts):
    notes = [note for n in range(200) for note in at("study", at(f"{n}.edf", [texts[n % 2]]))]
    assert one_per_kind(pickle.loads(pickle.dumps(notes))) == [
        f"study: 0.edf: {texts[0]} There are 200 cases of this kind, in 0.edf, 1.edf, 2.edf, 3.edf "
        "and 196 more."
    ]


def test_other_kinds_stay_apart_and_a_few_notes_are_told_in_full():
    notes = [*at("a", ["it has a break at 2 s.", "it has a bad span from 2 to 3 s."])]
    notes += at("b", ["it has a break at 2 s.", "it has a bad span from 4 to 5 s."])
    assert one_per_kind(notes) == [
        "a, b: it has a break at 2 s.",
        "a: it has a bad span from 2 to 3 s. b: it has a bad span from 4 to 5 s.",
    ]


@given(st.text(st.characters(max_codepoint=0x2100)))
def test_printable_text_has_no_control_character(text):
    assert not {"Cc", "Zl", "Zp"} & set(map(unicodedata.category, printable(text)))


def test_an_error_keeps_its_own_lines_but_not_those_of_a_name():
    with pytest.raises(InputError) as error, located("a\x1b[2J\nb"):
        raise InputError("first", "second 中\u202e")
    assert str(error.value) == "a\\x1b[2J\\nb: first\nsecond 中\\u202e"
