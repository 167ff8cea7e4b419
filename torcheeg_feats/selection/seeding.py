"""Making a stretch of training give the same result every time."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import torch

# torch's generators belong to the whole process, and a Dask worker may run several threads.
_GENERATORS = threading.RLock()


@contextmanager
def _deterministic() -> Iterator[None]:
    """Have a GPU add in a fixed order. torch warns of an operator that cannot."""
    os.environ.setdefault(
        "CUBLAS_WORKSPACE_CONFIG", ":4096:8"
    )  # older releases of torch ask for it
    was_on = torch.are_deterministic_algorithms_enabled()
    only_warned = torch.is_deterministic_algorithms_warn_only_enabled()
    picked_by_timing, torch.backends.cudnn.benchmark = torch.backends.cudnn.benchmark, False
    torch.use_deterministic_algorithms(True, warn_only=only_warned or not was_on)
    try:
        yield
    finally:
        torch.use_deterministic_algorithms(was_on, warn_only=only_warned)
        torch.backends.cudnn.benchmark = picked_by_timing


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Make training on the device reproducible inside the block, and restore torch's state after it."""
    in_use = range(torch.cuda.device_count()) if torch.cuda.is_initialized() else []
    on_mps = torch.mps.get_rng_state() if device.type == "mps" else None
    determinism = nullcontext() if device.type == "cpu" else _deterministic()
    with _GENERATORS, torch.random.fork_rng(in_use), determinism:
        torch.manual_seed(seed)
        try:
            yield
        finally:
            if on_mps is not None:
                torch.mps.set_rng_state(on_mps)


def generator_states(device: torch.device) -> dict[str, torch.Tensor]:
    """The states of the generators that training on a device draws from, by the type of device."""
    states = {"cpu": torch.get_rng_state()}
    if device.type in ("cuda", "mps"):
        states[device.type] = getattr(torch, device.type).get_rng_state(device)
    return states


def restore_generators(states: dict[str, torch.Tensor], device: torch.device) -> None:
    """Go back to `generator_states`. The state of another type of device is of no use."""
    torch.set_rng_state(states["cpu"])
    if device.type != "cpu" and device.type in states:
        getattr(torch, device.type).set_rng_state(states[device.type], device)
