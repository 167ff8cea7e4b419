"""Backward passes written by hand, for steps where autograd's would waste time or memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from .kernel_choice import needs_gradient, tensor_path
from .signal import without_autocast
from .tracing import is_transformed


@dataclass(frozen=True)
class Adjoint:
    """A function of one tensor in two forms: for autograd, and with a backward pass of its own."""

    by_autograd: Callable[[Tensor], Tensor]
    # Returns the result, and then any tensors to keep for `backward`.
    forward: Callable[[Tensor], tuple[Tensor, ...]]
    # Takes the result's gradient, the input and the kept tensors.
    backward: Callable[..., Tensor]

    def __call__(self, x: Tensor) -> Tensor:
        if is_transformed():
            return self.by_autograd(x)
        return _WithAdjoint.apply(x, self) if needs_gradient(x) else self.forward(x)[0]


def needs_autograd(gradient: Tensor) -> bool:
    """Whether a backward pass is itself differentiated or batched, as for a Hessian or Jacobian."""
    is_batched = torch._C._functorch.is_legacy_batchedtensor(gradient)
    return torch.is_grad_enabled() or is_batched or torch._C._are_functorch_transforms_active()


def gradient_by_autograd(
    function: Callable[[Tensor], Tensor], x: Tensor, gradient: Tensor
) -> Tensor:
    """Compute `function(x)` again on the tensor path, and pass `gradient` back through it."""
    keeps_graph = torch.is_grad_enabled()
    with torch.enable_grad(), tensor_path():
        return torch.autograd.grad(function(x), x, gradient, create_graph=keeps_graph)[0]


class _WithAdjoint(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, adjoint: Adjoint) -> Tensor:
        out, *kept = adjoint.forward(x)
        ctx.adjoint = adjoint
        ctx.save_for_backward(x, *kept)
        return out

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        x, *kept = ctx.saved_tensors
        with without_autocast(x.device):
            if needs_autograd(gradient):
                return gradient_by_autograd(ctx.adjoint.by_autograd, x, gradient), None
            return ctx.adjoint.backward(gradient, x, *kept), None
