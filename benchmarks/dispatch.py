"""Counting what a call dispatches: operations, host syncs and bytes. It needs no GPU."""

import weakref
from collections.abc import Callable
from typing import Any

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

# Operations that make the host wait for a GPU: they read a value, a size or a status back.
_SYNCING = {
    "_local_scalar_dense", "item", "is_nonzero", "equal", "nonzero", "masked_select", "bincount",
    "_unique2", "unique_dim", "unique_consecutive", "_linalg_check_errors", "_linalg_eigh", "_linalg_svd",
}  # fmt: skip


# Operations that only reserve memory, or take no more than the shape of their input.
_FREE = {"empty", "empty_like", "empty_strided", "new_empty", "new_empty_strided", "_unsafe_view"}
_FILLING = {"zeros_like", "ones_like", "full_like", "new_zeros", "new_ones", "new_full"}


class Counter(TorchDispatchMode):
    """Counts launches, host syncs, the bytes read and written, and the peak of those allocated."""

    def __init__(self) -> None:
        super().__init__()
        self.operations = self.syncs = self.peak_bytes = self.moved_bytes = self.float64_bytes = 0
        self._live: dict[int, int] = {}

    def __torch_dispatch__(
        self, function: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        name = function.overloadpacket.__name__
        inputs = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        by_mask = name == "index" and any(t.dtype == torch.bool for t in inputs[1:])
        out = function(*args, **kwargs or {})
        outputs = [leaf for leaf in tree_leaves(out) if isinstance(leaf, torch.Tensor)]
        crosses = name == "_to_copy" and inputs[0].device != outputs[0].device
        self.syncs += name in _SYNCING or by_mask or crosses
        if not function.is_view and name not in _FREE:
            self.operations += 1
            for tensor in outputs + ([] if name in _FILLING else inputs):
                self.moved_bytes += tensor.nbytes
                self.float64_bytes += tensor.nbytes * (tensor.dtype.to_real() == torch.float64)
        given = {id(tensor.untyped_storage()) for tensor in inputs}
        for storage in (tensor.untyped_storage() for tensor in outputs):
            if id(storage) not in given and id(storage) not in self._live:
                self._live[id(storage)] = storage.nbytes()
                weakref.finalize(storage, self._live.pop, id(storage))
        self.peak_bytes = max(self.peak_bytes, sum(self._live.values()))
        return out


def count_operations(function: Callable[..., Any], *arguments: Any) -> Counter:
    """Call `function`, and give the counts."""
    with Counter() as counter:
        function(*arguments)
    return counter
