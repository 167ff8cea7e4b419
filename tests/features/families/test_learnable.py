import numpy as np
import pytest
import torch

from tests.features.cases import extractor
from tests.signals import eeg_like, tone


@pytest.mark.parametrize(
    ("name", "options", "switch", "tolerance"),
    [
        ("band_power", {"log": True}, "learnable", 1e-9),
        ("differential_entropy", {}, "learnable", 1e-9),
        ("dwt", {}, "learnable", 1e-5),  # the filters are held in float32
        ("hjorth", {"filter": ["alpha", "beta"]}, "learnable_filter", 0.02),  # the ends differ
    ],
)
def test_learnable_parts_start_at_their_classical_values(name, options, switch, tolerance):
    x, learnable = eeg_like(2, 4, 4096) + 4200, extractor({name: options | {switch: True}})
    np.testing.assert_allclose(learnable(x).detach(), extractor({name: options})(x), rtol=tolerance)
    ((key, start),) = learnable.double().named_parameters()
    moved = (start.detach() + 0.3 * (name != "dwt")).requires_grad_()  # off the kinks at whole bins
    assert torch.autograd.gradcheck(
        lambda p: torch.func.functional_call(learnable, {key: p}, (x[:1, :, :512],)),
        moved,
        fast_mode=True,
    )


def test_a_band_edge_learns_to_take_in_a_nearby_tone():
    power = extractor({"band_power": {"bands": [8, 12], "learnable": True}}, ch_names=["Cz"])
    x, optimizer = tone(13)[None], torch.optim.Adam(power.parameters(), 0.2)
    for _ in range(40):
        optimizer.zero_grad()
        (power(x) - 0.5).square().sum().backward()
        optimizer.step()
    assert power.families[0].edges[0, 1] > 14
    assert power(x).item() == pytest.approx(0.5, abs=0.02)
