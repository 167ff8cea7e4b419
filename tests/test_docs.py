import re
from pathlib import Path

import pytest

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
