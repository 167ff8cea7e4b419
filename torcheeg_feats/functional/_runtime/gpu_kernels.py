"""Triton kernels as torch operators, each of which checks itself before it is trusted."""

import importlib
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from .devices import is_out_of_memory
from .kernel_choice import LAUNCHED, has_gpu_kernels, needs_gradient, tensor_path

_LIBRARY = torch.library.Library("torcheeg_feats", "FRAGMENT")
_TOLERANCES = {torch.float32: 1e-4, torch.float64: 1e-9}
# Takes an operator's arguments, and gives its empty result and then any scratch tensors.
Allocate = Callable[..., Sequence[Tensor]]
# Takes signals `(row, time)` on the device and in the precision to check, and gives arguments.
Example = Callable[[Tensor], tuple[Any, ...]]


def _example_signals(like: Tensor) -> Tensor:
    """Noise on a drift, and a flat row. They fill more than one tile, and no whole number of them."""
    noise = np.random.default_rng(0).standard_normal((3, 1300))
    signals = np.concatenate([100 + 5 * noise + noise.cumsum(-1), np.full((1, 1300), 7.0)])
    return torch.from_numpy(signals).to(like.device, _precision(like))


def _precision(x: Tensor) -> torch.dtype:
    return torch.float64 if x.dtype == torch.float64 else torch.float32


def _contiguous(arguments: Sequence[Any]) -> list[Any]:
    return [a.contiguous() if isinstance(a, Tensor) else a for a in arguments]


def _can_launch(device: torch.device) -> bool:
    return device.type == "cuda" or os.environ.get("TRITON_INTERPRET") == "1"


class GpuKernel:
    """A tensor function with a Triton kernel behind it, which it uses wherever that suits.

    The kernel is the function of the same name in a module of `kernels/gpu/`. On a mismatch or any
    error it warns, and the tensor function takes its place for the rest of the process.
    """

    registry: ClassVar[dict[str, "GpuKernel"]] = {}

    def __init__(
        self,
        by_tensors: Callable[..., Tensor],
        module: str,
        allocate: Allocate,
        example: Example,
        n_scratch: int,
    ) -> None:
        self.name, self.by_tensors = by_tensors.__name__, by_tensors
        self.module, self.allocate, self.example = module, allocate, example
        self.failure: str | None = None
        self.checked: set[tuple[torch.device, torch.dtype]] = set()
        self._has_backward = False
        arguments = torch.library.infer_schema(by_tensors, mutates_args=()).partition(" -> ")[0]
        _LIBRARY.define(f"{self.name}{arguments} -> ({', '.join(['Tensor'] * (1 + n_scratch))})")
        _LIBRARY.impl(self.name, self._compute, "CompositeExplicitAutograd")
        self._operator = getattr(torch.ops.torcheeg_feats, self.name).default
        torch.library.register_fake(
            self._operator, lambda *a: _returned(allocate(*a)), lib=_LIBRARY
        )
        GpuKernel.registry[self.name] = self

    def register_backward(self, backward: Callable[..., Any], setup: Callable[..., None]) -> None:
        """Let the kernel take tensors that need a gradient, as in `torch.library.register_autograd`."""
        torch.library.register_autograd(self._operator, backward, setup_context=setup, lib=_LIBRARY)
        self._has_backward = True

    def suits(self, x: Tensor) -> bool:
        """Whether the kernel will take `x` as its first argument."""
        return (
            has_gpu_kernels(x.device)
            and self.failure is None
            and (self._has_backward or not needs_gradient(x))
        )

    def __call__(self, *arguments: Any) -> Tensor:
        if not self.suits(arguments[0]):
            return self.by_tensors(*arguments)
        out = self._operator(*_contiguous(arguments))
        return out if isinstance(out, Tensor) else out[0]

    def launch(self, arguments: Sequence[Any], outputs: Sequence[Tensor]) -> None:
        """Run the Triton kernel itself, unchecked."""
        module = importlib.import_module(f"torcheeg_feats.kernels.gpu.{self.module}")
        with torch.cuda.device(outputs[0].device) if outputs[0].is_cuda else nullcontext():
            getattr(module, self.name)(*_contiguous(arguments), *outputs)

    def example_arguments(self, like: Tensor) -> tuple[Any, ...]:
        """Make the arguments of the self-check, on the device and in the precision of `like`."""
        with tensor_path():
            return self.example(_example_signals(like))

    def _check(self, like: Tensor) -> None:
        arguments = self.example_arguments(like)
        outputs = self.allocate(*arguments)
        self.launch(arguments, outputs)
        with tensor_path():
            actual, expected = outputs[0].cpu().double(), self.by_tensors(*arguments).cpu().double()
        scale = expected.abs().amax(0).clamp_min(expected.abs().median())
        if not ((actual - expected).abs() <= _TOLERANCES[_precision(like)] * scale).all():
            raise ArithmeticError("its values differ from those of the tensor code")

    def _compute(self, *arguments: Any) -> Any:
        x, outputs = arguments[0], self.allocate(*arguments)
        if self.failure is None and _can_launch(x.device):
            try:
                if (x.device, x.dtype) not in self.checked:
                    self._check(x)
                    self.checked.add((x.device, x.dtype))
                self.launch(arguments, outputs)
                LAUNCHED.add(f"Triton {self.name}")
                return _returned(outputs)
            except Exception as error:  # a compiler and a driver can raise anything
                if is_out_of_memory(error):
                    raise
                self._give_up(error, x.device)
        outputs[0].copy_(self.by_tensors(*arguments))
        return _returned(outputs)

    def _give_up(self, error: Exception, device: torch.device) -> None:
        lines = str(error).strip().splitlines() or [""]
        self.failure = f"{type(error).__name__}: {lines[-1][:200]}"
        warnings.warn(
            f"the GPU kernel {self.name} failed on {device} ({self.failure}). Slower code takes its "
            "place, so the features stay right. Please report the output of `torcheeg-feats check`.",
            RuntimeWarning,
            stacklevel=2,
        )


def _returned(outputs: Sequence[Tensor]) -> Any:
    return outputs[0] if len(outputs) == 1 else tuple(outputs)


def gpu_kernel(
    module: str, *, allocate: Allocate, example: Example, n_scratch: int = 0
) -> Callable[[Callable[..., Tensor]], GpuKernel]:
    """Put the Triton kernel of the same name, from `kernels/gpu/`, behind a tensor function."""
    return lambda by_tensors: GpuKernel(by_tensors, module, allocate, example, n_scratch)
