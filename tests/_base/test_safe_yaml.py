from torcheeg_feats._base.safe_yaml import parse_yaml


def test_scalars_hold_no_surprises():
    assert parse_yaml("[no, 010, 1:30, 2020-01-01, 1e-3, -2, true, null]") == [
        "no",
        "010",
        "1:30",
        "2020-01-01",
        0.001,
        -2,
        True,
        None,
    ]
