"""`make quick` leaves out only files that exist, and still reaches every package."""

from tests.conftest import ROOT

SLOW = {ROOT / line for line in (ROOT / "tests/slow.txt").read_text().split()}


def test_every_slow_file_exists():
    assert [path for path in SLOW if not path.is_file()] == []


def test_every_package_keeps_a_quick_test():
    packages = {path.parent.name for path in ROOT.glob("torcheeg_feats/*/__init__.py")}
    quick = set(ROOT.glob("tests/*/**/test_*.py")) - SLOW
    tested = {path.relative_to(ROOT / "tests").parts[0] for path in quick}
    # The reference is what the tests of the features compare against.
    assert packages - tested == {"reference"}
