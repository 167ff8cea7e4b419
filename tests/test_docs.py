import re
from pathlib import Path

import pytest

from torcheeg_feats.cli.catalogue import catalogue

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("page", ["docs/architecture.md", "CONTRIBUTING.md"])
def test_the_paths_that_guide_a_contributor_exist(page):
    paths = set(
        re.findall(
            r"(?<![\w/(.])\w+/(?:\w+/)*(?:\w+\.(?:py|md))?(?![\w.])", (ROOT / page).read_text()
        )
    )
    missing = {
        p for p in paths if not ((ROOT / p).exists() or (ROOT / "torcheeg_feats" / p).exists())
    }
    assert len(paths) > 5
    assert missing <= {"eegmat/", "formats/", "deap_layout/"}  # the folders of real EEG


@pytest.mark.parametrize("heading", ["Selectors", "Classifiers", "Splits"])
def test_every_name_that_a_config_may_use_is_documented(heading):
    page = (ROOT / "docs" / "configs.md").read_text(encoding="utf-8")
    assert [name for name in catalogue()[heading] if f"`{name}`" not in page] == []
