"""Families from outside the package."""

import re
from pathlib import Path

import numpy as np
import pytest
import torch

from tests.features.cases import extractor
from tests.signals import NAMES, SFREQ, eeg_like
from torcheeg_feats import InputError
from torcheeg_feats.features import Family, Hjorth


def test_the_family_of_the_docs_works(own_registry):
    page = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()
    definition, check = re.findall(r"```python\n(.*?)```", page, re.S)[:2]
    exec(definition + check, {"__name__": "mine"})
    spread = extractor({"spread": {"share": 0.5, "span": [0, 1]}})
    x = eeg_like(3, 4, 300)
    np.testing.assert_allclose(
        spread(x), np.subtract(*np.quantile(x[..., :128], [0.75, 0.25], axis=-1))
    )
    assert spread.columns["name"][0] == "spread.F3"
    with pytest.raises(InputError, match="Did you mean 'share'"):
        extractor({"spread": {"shar": 1}})
    with pytest.raises(InputError, match="belongs to"):
        type("Twin", (Family,), {}, name="hoc")


def test_out_of_memory_halves_the_chunk(own_registry):
    sizes = []

    class Hungry(Family, name="hungry"):
        fits: int = 3

        def compute(self, signal):
            sizes.append(len(signal.x))
            if len(signal.x) > self.fits:
                raise torch.OutOfMemoryError
            return signal.x.amax(-1)

    x = eeg_like(12, 4, 50)
    np.testing.assert_array_equal(extractor("hungry")(x), x.max(-1))
    assert sizes == [12, 6, 3, 3, 3, 3]
    with pytest.raises(InputError, match="one trial does not fit"):
        extractor({"hungry": {"fits": 0}})(x)


@pytest.mark.parametrize("window", [None, 1])
@pytest.mark.parametrize(
    ("declared", "compute", "is_right"),
    [
        ({"kinds": ["a", "b"]}, lambda x: x[..., :2], True),
        ({"kinds": ["a", "b"]}, lambda x: x[..., :2].flatten(-2), True),
        ({}, lambda x: x[..., :2], False),
        ({"kinds": ["a", "b"]}, lambda x: x[..., :2].mT, False),
        ({"kinds": ["a", "b"]}, lambda x: x[..., 0], False),
    ],
    ids=["right", "flat", "undeclared", "transposed", "too few"],
)
def test_values_that_do_not_fit_the_columns_are_refused(
    own_registry, declared, compute, is_right, window
):
    class Mine(Family, name="mine"):
        kinds: tuple[str, ...] = ("one",)

        def compute(self, signal):
            return compute(signal.x)

    extract, x = extractor([{"mine": declared | {"window": window}}, "nsi"]), eeg_like(3, 4, 128)
    if is_right:
        np.testing.assert_array_equal(extract(x)[:, :8], x[..., :2].reshape(3, 8))
    else:
        with pytest.raises(InputError, match=r"mine: it gives the shape .* need \(4, [12]\)"):
            extract(x)


def test_a_subclass_does_not_share_its_parents_values():
    class Doubled(Hjorth):
        def compute(self, signal):
            return 2 * super().compute(signal)

    x, doubled = eeg_like(4, 128), Doubled(sfreq=SFREQ, ch_names=NAMES, label="twice")
    twice, once = extractor([doubled, "hjorth"])(x).chunk(2)
    assert torch.equal(twice, 2 * once)
