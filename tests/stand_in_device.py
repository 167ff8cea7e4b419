"""A device that stands in for a GPU: it computes on the CPU, and refuses what a GPU would refuse.

Its tensors report the device type `lazy`, for which autograd needs no driver.
"""

from collections import Counter
from contextlib import contextmanager

import torch
from lightning.pytorch.accelerators import AcceleratorRegistry, CPUAccelerator
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only

from torcheeg_feats.experiment.execution import workers
from torcheeg_feats.functional._runtime import constants, devices

NAME = "lazy"
DEVICE = torch.device(NAME, 0)
aten = torch.ops.aten
_WIDE = (torch.float64, torch.complex128)
_TAKE_CPU_INDICES = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}


class OnDevice(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, held):
        self = torch.Tensor._make_wrapper_subclass(
            cls, held.shape, held.stride(), held.storage_offset(), dtype=held.dtype, device=DEVICE
        )
        torch._C._set_conj(self, held.is_conj())
        torch._C._set_neg(self, held.is_neg())
        self.held = held
        return self

    @classmethod
    def __torch_dispatch__(cls, function, types, args=(), kwargs=None):
        raise RuntimeError("this tensor has outlived its stand-in device")

    def __repr__(self):
        return f"OnDevice({self.held})"

    def __format__(self, spec):
        return format(self.held.detach(), spec)

    def __deepcopy__(self, memo):
        copy = self.detach().clone().requires_grad_(self.requires_grad)
        is_parameter = isinstance(self, torch.nn.Parameter)
        return torch.nn.Parameter(copy, self.requires_grad) if is_parameter else copy

    def numpy(self, *, force=False):
        if not force:
            raise TypeError(f"can't convert {DEVICE} device type tensor to numpy")
        return self.detach().cpu().numpy()

    def tolist(self):
        return self.cpu().tolist()


def _is_ours(device):
    return device is not None and torch.device(device).type == NAME


class _Operators(TorchDispatchMode):
    def __init__(self, has_float64):
        super().__init__()
        self.has_float64, self.calls = has_float64, Counter()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        kwargs, packet = dict(kwargs or {}), function.overloadpacket
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        ours, target = [t for t in tensors if isinstance(t, OnDevice)], kwargs.get("device")
        if not ours and not _is_ours(target):
            return function(*args, **kwargs)
        for t in tensors:
            is_index = (
                packet in _TAKE_CPU_INDICES and t is not args[0] and not t.is_floating_point()
            )
            is_copied = packet in (aten.copy_, aten._to_copy)
            if not (isinstance(t, OnDevice) or t.ndim == 0 or is_index or is_copied):
                raise RuntimeError(f"{function}: expected all tensors to be on the same device")
        self.calls[packet.__name__] += 1
        given = tree_map_only(OnDevice, lambda t: t.held, (args, kwargs))
        if target is not None:
            given[1]["device"] = torch.device("cpu")
        out = function(*given[0], **given[1])
        involved = [t for t in (*tensors, *tree_leaves(out)) if isinstance(t, torch.Tensor)]
        if not self.has_float64 and any(t.dtype in _WIDE and t.ndim for t in involved):
            raise TypeError(f"{function}: this device does not support float64")
        if target is not None and not _is_ours(target):
            return out
        if packet is aten.copy_ or not ours:
            return args[0] if ours else tree_map_only(torch.Tensor, OnDevice, out)
        out = tree_map_only(torch.Tensor, OnDevice, out)
        if torch.Tag.inplace_view in function.tags:
            return return_and_correct_aliasing(function, args, kwargs, out)
        is_in_place = function._schema.is_mutable and isinstance(out, OnDevice)
        return kwargs.get("out", args[0] if args else None) if is_in_place else out


class _Constructors(TorchFunctionMode):
    """These build a tensor from Python's values beneath the dispatcher, so they need a detour."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        if function is torch.Tensor.new_tensor and isinstance(args[0], OnDevice):
            return torch.tensor(args[1], dtype=kwargs.get("dtype", args[0].dtype)).to(DEVICE)
        if function in (torch.tensor, torch.as_tensor) and _is_ours(kwargs.get("device")):
            return function(*args, **kwargs | {"device": None}).to(DEVICE)
        if function in (torch.Tensor.__getitem__, torch.Tensor.__setitem__) and isinstance(
            args[0], OnDevice
        ):
            index = args[1] if isinstance(args[1], tuple) else (args[1],)
            index = tuple(torch.as_tensor(i) if hasattr(i, "__len__") else i for i in index)
            values = [torch.as_tensor(value) for value in args[2:]]
            return function(args[0], index, *values)
        return function(*args, **kwargs)


class _Accelerator(CPUAccelerator):
    def setup_device(self, device):
        pass


def _root_device(strategy):
    return DEVICE if isinstance(strategy.accelerator, _Accelerator) else strategy._root_device


@contextmanager
def stand_in(monkeypatch, *, has_float64):
    """Offer the device inside the block. Yields how often each operator has run on it."""
    monkeypatch.setattr(devices, "WITHOUT_FLOAT64", set() if has_float64 else {NAME})
    monkeypatch.setitem(workers.AVAILABLE, NAME, lambda: True)
    monkeypatch.setattr(SingleDeviceStrategy, "root_device", property(_root_device))
    AcceleratorRegistry.register(NAME, _Accelerator, override=True)
    try:
        with _Constructors(), _Operators(has_float64) as operators:
            yield operators.calls
    finally:
        AcceleratorRegistry.remove(NAME)
        constants._cached.cache_clear()
