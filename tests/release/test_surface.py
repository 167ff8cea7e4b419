"""What programs were written against stays: additions pass, and removals fail."""

import gzip
import json
from pathlib import Path

import pytest

from tests.release import surface


@pytest.fixture(
    params=sorted(Path(__file__).parent.glob("*/surface.json.gz")),
    ids=lambda path: path.parent.name,
)
def released(request):
    return json.loads(gzip.decompress(request.param.read_bytes()))


def breaks(released, today):
    """What would fail in a call that the released arguments allowed."""
    for name, (position, required) in released.items():
        if name not in today:
            yield f"{name} is gone"
        elif position is not None and today[name][0] != position:
            yield f"{name} has moved"
        elif today[name][1] and not required:
            yield f"{name} has lost its default"
    yield from (
        f"{name} is new and required" for name in set(today) - set(released) if today[name][1]
    )


def test_every_public_name_takes_the_arguments_it_took(released):
    today = surface.names()
    assert not set(released["names"]) - set(today)
    assert not [
        f"{name}: {problem}"
        for name, arguments in released["names"].items()
        for problem in breaks(arguments, today[name])
    ]


@pytest.mark.parametrize(
    ("today", "problems"),
    [
        ({"x": [0, True], "k": [1, False], "new": [None, False]}, []),
        ({"x": [0, True]}, ["k is gone"]),
        ({"x": [None, True], "k": [None, False]}, ["x has moved"]),
        ({"x": [0, True], "k": [None, True]}, ["k has lost its default"]),
        ({"x": [0, True], "k": [None, False], "new": [None, True]}, ["new is new and required"]),
    ],
)
def test_the_comparison_tells_additions_from_breaks(today, problems):
    assert list(breaks({"x": [0, True], "k": [None, False]}, today)) == problems


@pytest.mark.parametrize("part", ["commands", "config_keys"])
def test_commands_flags_and_config_keys_stay(released, part):
    assert not set(released[part]) - set(getattr(surface, part)())


@pytest.mark.parametrize("part", ["preset_columns", "family_columns"])
def test_presets_and_families_keep_their_columns_in_order(released, part):
    today = getattr(surface, part)()
    # The first release is pinned by the columns of its presets alone.
    for name, columns in released.get(part, {}).items():
        wanted = set(columns)
        assert [column for column in today[name] if column in wanted] == columns
