import json
import re

import numpy as np
import pytest

from tests.signals import SFREQ, eeg_like
from torcheeg_feats import InputError, Trials, run
from torcheeg_feats.report import write_report

NASTY = [
    "<script>alert(1)</script>",
    "=cmd|' /C calc'!A0",
    "$\\frac{$",
    "007",
    "NA",
    "'=quoted",
    "-1",
]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    labels, subject = np.tile(NASTY, 8), np.repeat(["01", "@me"], 28)
    trials = Trials.from_arrays(
        eeg_like(56, 3, 256),
        sfreq=SFREQ,
        ch_names=["Cz", "<b>", "+x"],
        subject=subject,
        **{"<i>y": labels},
    )
    config = {
        "name": "<h1>name",
        "features": ["band_power", "hjorth"],
        "selectors": {"_mrmr": {"method": "mrmr", "k": [2, 4]}},
        "split": {"scheme": "kfold", "folds": 2, "inner_folds": 2},
        "normalize_subjects": True,
        "published": {
            "source": "A paper",
            "dataset": "arrays",
            "figures": [{"what": "theirs", "accuracy": 0.772}],
        },
    }
    return run(config, data=trials, out=tmp_path_factory.mktemp("run"), jobs=1, quiet=True)


def test_the_page_is_self_contained_and_opens_with_the_answer(finished):
    page = (finished.folder / "report.html").read_text(encoding="utf-8")
    figures = {path.stem for path in finished.folder.glob("figures/*.png")}
    assert figures == {
        "pipelines",
        "feature_counts",
        "subjects",
        "confusion",
        "roc",
        *("recall_and_precision", "electrodes_by_group", "subject_confusion"),
        *(f"usage_by_{by}" for by in ("family", "band", "type", "electrode")),
    }
    assert [address[:15] for address in re.findall(r'(?:src|href)="(.*?)"', page)] == [
        "data:image/png;"
    ] * len(figures)
    opening = page[: page.index("<h2>")]
    assert f"{100 * finished.summary['accuracy'][0]:.1f}\xa0%" in opening
    assert "cannot be told apart" in opening
    assert "uses the test subject's unlabelled data" in opening
    assert "not computed here" in page


def test_names_stay_text_in_the_page_and_in_the_tables(finished):
    page = (finished.folder / "report.html").read_text(encoding="utf-8")
    assert not re.search("<script|<i>y|<h1>name", page)
    assert "&lt;i&gt;y" in page
    assert set(finished.table("predictions")["true"]) == set(NASTY)
    assert set(finished.table("subjects")["subject"]) == {"01", "@me"}
    for path in finished.folder.glob("*.csv"):
        assert not re.search(r'(^|,)"?([=@]|\+x)', path.read_text(encoding="utf-8"), re.M), (
            path.name
        )


def test_the_page_is_redrawn_from_the_tables_alone(finished):
    page = finished.folder / "report.html"
    before = page.read_bytes()
    page.unlink()
    assert write_report(finished.folder).read_bytes() == before


def test_other_folders_are_refused(finished, tmp_path):
    with pytest.raises(InputError, match="no run's folder"):
        write_report(tmp_path)
    record = json.loads((finished.folder / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="summary.csv is missing"):
        write_report(tmp_path)
    (tmp_path / "run.json").write_text(json.dumps(record | {"format_version": 99}))
    with pytest.raises(InputError, match="later release"):
        write_report(tmp_path)
