"""Collecting the networks of many folds, subjects, grid points and seeds into stacks."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from torcheeg_feats.functional._runtime.devices import MIB, automatic_budget
from torcheeg_feats.selection.seeding import seeded

if TYPE_CHECKING:
    from torcheeg_feats.models.networks.stacked_rows import StackMember

Result = TypeVar("Result")

# A stack's batches of one step take at most this much. On a CPU they then stay in the cache.
_CPU_STEP_BYTES = 2 * MIB
_GPU_STEP_SHARE = 1 / 16  # of the memory budget; a step keeps several tensors of that size
# The features wait in the queue, and a stack holds them once more.
_QUEUE_SHARE = 1 / 4


@dataclass
class _Waiting(Generic[Result]):
    member: "StackMember | None"  # None once it is trained, which frees its rows
    finish: Callable[[np.ndarray], Result] | None
    result: Any = None


def _row_bytes(member: "StackMember") -> int:
    n_bytes = 0 if member.features is None else member.features[0].nbytes
    if member.signals is not None:
        n_bytes += member.signals.array[0].nbytes
    return n_bytes


def _split_by_memory(waiting: list[_Waiting[Any]]) -> Iterator[list[_Waiting[Any]]]:
    """Divide models of one architecture into equal stacks whose steps fit the device."""
    first = waiting[0].member
    assert first is not None
    step_bytes = _CPU_STEP_BYTES
    if first.model.device.type != "cpu":
        step_bytes = int(automatic_budget(first.model.device) * _GPU_STEP_SHARE)
    max_models = max(step_bytes // (first.batch_size * _row_bytes(first)), 1)
    for positions in np.array_split(np.arange(len(waiting)), -(-len(waiting) // max_models)):
        yield [waiting[position] for position in positions]


class TrainingQueue:
    """Networks that wait to be trained together, until memory is full or a result is needed."""

    def __init__(self) -> None:
        self._by_stack: dict[Hashable, list[_Waiting[Any]]] = defaultdict(list)
        self._n_bytes = 0

    def add(
        self, member: "StackMember", finish: Callable[[np.ndarray], Result]
    ) -> Callable[[], Result]:
        """Add a model. Return a function that gives what `finish` makes of its training curves."""
        from torcheeg_feats.models.networks.stacked_training import stack_key

        waiting = _Waiting(member, finish)
        self._by_stack[stack_key(member)].append(waiting)
        if member.features is not None:
            self._n_bytes += member.features.nbytes
        if self._n_bytes > automatic_budget(member.model.device) * _QUEUE_SHARE:
            self._train_all()

        def result() -> Result:
            if waiting.member is not None:
                self._train_all()
            return waiting.result

        return result

    def _train_all(self) -> None:
        from torcheeg_feats.models.networks.stacked_training import StackTrainer

        while self._by_stack:
            for stack in _split_by_memory(self._by_stack.pop(next(iter(self._by_stack)))):
                members = [waiting.member for waiting in stack if waiting.member is not None]
                with seeded(0, members[0].model.device):  # for a GPU's deterministic algorithms
                    all_curves = StackTrainer(members).train()
                for waiting, curves in zip(stack, all_curves, strict=True):
                    assert waiting.finish is not None
                    waiting.result = waiting.finish(curves)
                    waiting.member = waiting.finish = None
        self._n_bytes = 0
