"""Every kind of study gives the tables and the wording that commit 0a5969b gave."""

import io
import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from tests.release.studies import STUDIES, results_of

REWORDED = {"exact and keener one": "exact and more powerful test"}


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_gives_its_stored_results(study, tmp_path, no_report):
    results = results_of(study, tmp_path)
    for stored in zipfile.Path(Path(__file__).with_name("studies.zip"), f"{study}/").iterdir():
        if stored.suffix == ".json":
            wording = stored.read_text()
            for before, now in REWORDED.items():
                wording = wording.replace(before, now)
            assert json.loads(results[stored.name]) == json.loads(wording)
            continue
        expected = pd.read_csv(io.StringIO(stored.read_text()))
        actual = pd.read_csv(io.StringIO(results[stored.name]))
        assert list(actual.columns[: expected.shape[1]]) == list(expected.columns), stored.name
        pd.testing.assert_frame_equal(
            actual[expected.columns], expected, rtol=1e-3, atol=1e-4, obj=stored.name
        )
