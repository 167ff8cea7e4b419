"""Tracers, exporters, transforms and half precision give every family's values, or an error."""

import io

import onnxruntime
import pytest
import torch
from torch.autograd import forward_ad

from tests.features.cases import QUICK, build, every_family
from tests.signals import eeg_like
from torcheeg_feats import functional
from torcheeg_feats.functional._runtime import constants
from torcheeg_feats.testing import relative_errors

pytestmark = pytest.mark.filterwarnings("ignore")
A, B = (torch.tensor(eeg_like(2, 4, 640, seed=seed), dtype=torch.float32) for seed in (1, 2))


@pytest.fixture
def extractor(name):
    return build(name, QUICK.get(name))


def check(extractor, values):
    assert type(expected := extractor(B)) is torch.Tensor
    assert relative_errors(values, expected, extractor.columns).max() < 1e-4


def run_onnx(model):
    session = onnxruntime.InferenceSession(model)
    return session.run(None, {session.get_inputs()[0].name: B.numpy()})[0]


@every_family
def test_a_trace_holds_for_new_signals_of_its_shape_only(extractor):
    traced = torch.jit.trace(extractor, A, check_trace=False)
    check(extractor, traced(B))
    for other in (B[..., :600], torch.cat([A, B])):
        with pytest.raises(torch.jit.Error, match="traced for signals of another shape"):
            traced(other)


def test_a_traced_function_holds_too():
    traced = torch.jit.trace(lambda x: functional.higuchi(x), A, check_trace=False)
    torch.testing.assert_close(traced(B), functional.higuchi(B))
    with pytest.raises(torch.jit.Error, match="another shape"):
        traced(B[..., :600])


@every_family
def test_an_export_gives_the_values_and_spoils_no_later_call(extractor):
    constants._cached.cache_clear()
    check(extractor, torch.export.export(extractor, (A,)).module()(B))


@every_family
def test_the_tracing_onnx_exporter_gives_the_values_or_names_an_operator(extractor):
    model = io.BytesIO()
    try:
        torch.onnx.export(extractor, (A,), model, dynamo=False)
    except RuntimeError as error:
        assert "aten::" in str(error) or "ComplexDouble" in str(error)  # the latter is a filter's
    else:
        check(extractor, run_onnx(model.getvalue()))


@pytest.mark.parametrize("name", ["hjorth", "band_power"])
def test_the_default_onnx_exporter_gives_the_values(extractor):
    program = torch.onnx.export(extractor, (A,), dynamo=True, verbose=False)
    check(extractor, run_onnx(program.model_proto.SerializeToString()))


@every_family
def test_forward_mode_agrees_with_the_backward_pass(extractor):
    x, direction = A.double().requires_grad_(), B.double()
    with forward_ad.dual_level():
        tangent = forward_ad.unpack_dual(
            extractor(forward_ad.make_dual(x.detach(), direction))
        ).tangent
    values = extractor(x)
    if not values.requires_grad:
        assert tangent is None or not tangent.any()
        return
    weights = 1 / values.detach().abs().clamp_min(1e-3)
    (gradient,) = torch.autograd.grad(values, x, weights)
    torch.testing.assert_close((tangent * weights).sum(), (gradient * direction).sum())


@every_family
def test_vmap_gives_the_values(extractor):
    constants._cached.cache_clear()
    check(extractor, torch.vmap(extractor)(B))


@every_family
@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16], ids=str)
def test_half_precision_rounds_the_input_and_nothing_else(extractor, dtype):
    expected = extractor(B.to(dtype).float())
    torch.set_default_dtype(dtype)  # as Lightning does under 16-true
    try:
        with functional.tensor_path():
            values = extractor.to(dtype)(B.to(dtype))
    finally:
        torch.set_default_dtype(torch.float32)
    assert values.dtype == torch.float32
    assert relative_errors(values, expected, extractor.columns).max() < 1e-4
