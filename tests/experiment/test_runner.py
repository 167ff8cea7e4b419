import json
import re

import numpy as np
import pytest

from tests.experiment.helpers import BY_SUBJECT, small
from tests.signals import save_npz
from torcheeg_feats import InputError, run


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"targets": ["emotoin"]}, "Did you mean 'emotion'"),
        (
            {"selectors": {"s": {"method": "mrmr", "k": 3, "criterium": "quotient"}}},
            "selectors.s: .*Did you mean 'criterion'",
        ),
        ({"selectors": {"s": {"method": "mrmr"}}}, "give k"),
        ({"classifiers": {"c": {"model": "forest", "tree": 5}}}, "Did you mean 'trees'"),
        (
            {"classifiers": {"c": {"model": "linear_svm", "class_weight": {"z": 2}}}},
            "unknown class 'z'",
        ),
        ({"feature_sets": {"f": "hjort.*"}}, "Did you mean 'hjorth.\\*'"),
        ({"comparisons": [{"selectors": ["mrmr"]}]}, "unknown selector 'mrmr'"),
        ({"selectors": {"s": {"method": "mrmr", "k": {"to": 10**9}}}}, "past the limit"),
        (
            {
                "classifiers": {
                    "c": {
                        "model": "rbf_svm",
                        "C": list(range(1, 200)),
                        "gamma": list(range(1, 200)),
                    }
                }
            },
            "past the limit",
        ),
        ({"data": {"subjects": ["s9"]}}, "unknown subject 's9'"),
        (
            BY_SUBJECT | {"data": {"subjects": ["s01"]}},
            "nothing is left to score.* one subject only",
        ),
    ],
)
def test_mistakes_are_named(study, config, message):
    with pytest.raises(InputError, match=message):
        study(config, small())


def test_warnings_stand_once_at_the_top_of_the_report_and_in_the_summary(cli, tmp_path, capsys):
    path = save_npz(tmp_path / "a.npz", y=None, valence=np.arange(24) % 7 + 1, sfreq=160)
    config = {"features": ["dwt"], "split": {"repeats": 3}}
    (tmp_path / "c.yaml").write_text(json.dumps(config))
    printed = cli("run", "c.yaml", "--data", path, "--out", "out", "--jobs", 1)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    run(config, data=path, out=tmp_path / "again", jobs=1)
    from_python = capsys.readouterr().err
    for words in ("is cut at 5", "split.repeats has no effect", "alpha 10-20"):
        assert (printed.stdout.count(words), printed.stderr.count(words)) == (1, 0)
        assert (page.count(words), from_python.count(words)) == (1, 1)
        assert page.index(words) < page.index('<div class="answers">')


def test_a_second_run_says_which_stages_came_from_the_cache(study, tmp_path, capsys):
    for _ in range(2):
        study({"save_model": True}, small(), out=tmp_path / "run", quiet=False)
    done = re.findall(r"(\w+): (\d) done in \d+ s(.*)", capsys.readouterr().err)
    cached = ", 4 from the cache"
    assert done[3:] == [
        ("Features", "4", cached),
        ("Folds", "4", cached),
        ("Models", "1", ", 1 from the cache"),
    ]
