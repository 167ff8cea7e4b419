"""`torcheeg-feats check`: the families and two small studies, tried on one device."""

import platform
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats import __version__
from torcheeg_feats._base.errors import check_choices
from torcheeg_feats.data import simulate
from torcheeg_feats.data.datasets.deap import CHANNELS
from torcheeg_feats.features import FeatureExtractor, families
from torcheeg_feats.functional._runtime.gpu_kernels import GpuKernel
from torcheeg_feats.functional._runtime.kernel_choice import LAUNCHED
from torcheeg_feats.functional._runtime.timing import seconds
from torcheeg_feats.testing import reference_features, relative_errors

from . import study_check

TOLERANCE = 1e-4
_SFREQ = 128
_FEW_CHANNELS = ("F3", "F4", "O1", "O2")
_TIMED_TRIALS, _TIMED_SECONDS, _SECONDS_PER_TIMING = 8, 60, 0.2
_GRADIENT = "hilbert_huang gradient"
# Beside the families' defaults, the paths that are most sensitive to a device's arithmetic.
_EXTRA_CASES: dict[str, dict[str, Any]] = {
    "filtered hoc": {"features": {"hoc": {"order": 50, "filter": [8, 30], "filter_order": 10}}},
    "preprocessing": {
        "features": "hjorth",
        "preprocess": [{"filter": {"band": [4, 45]}}, {"resample": {"rate": 100}}],
    },
    _GRADIENT: {"features": {"hilbert_huang": {"modes": 3, "sifts": 4}}},
}


class Finding(NamedTuple):
    """What one case gave. The numbers are None where they were not measured."""

    name: str
    problem: str | None = None
    error: float | None = None
    device_seconds: float | None = None
    cpu_seconds: float | None = None
    kernels: tuple[str, ...] = ()


def cases(only: Sequence[str] = ()) -> dict[str, dict[str, Any]]:
    """Each extractor's keywords and each study's config, or only those that `only` names."""
    bundled = [n for n, cls in families().items() if cls.__module__.startswith("torcheeg_feats.")]
    every = (
        {name: {"features": name} for name in sorted(bundled)} | _EXTRA_CASES | study_check.STUDIES
    )
    if only:
        check_choices("family", only, list(every))
    return {name: case for name, case in every.items() if not only or name in only}


@cache
def _signals(n_trials: int, length: int, ch_names: tuple[str, ...]) -> Tensor:
    trials = simulate(subjects=1, trials=n_trials, seconds=length, sfreq=_SFREQ, ch_names=ch_names)
    return torch.from_numpy(trials.signals().astype(np.float32))


def _extractor(case: dict[str, Any], x: Tensor, ch_names: Sequence[str]) -> FeatureExtractor:
    return FeatureExtractor(**case, sfreq=_SFREQ, ch_names=ch_names).fit(x, np.arange(len(x)) % 2)


def _gradient(extractor: FeatureExtractor, x: Tensor) -> Tensor:
    x = x.detach().requires_grad_()
    return torch.autograd.grad(extractor(x).sum(), x)[0]


def _error(name: str, case: dict[str, Any], device: str) -> float:
    """The largest relative error on a few short trials."""
    x = _signals(4, 10, _FEW_CHANNELS)
    extractor = _extractor(case, x, _FEW_CHANNELS)
    if name != _GRADIENT:
        expected = reference_features(extractor, x)
        actual = extractor.to(device)(x.to(device))
        return float(relative_errors(actual, expected, extractor.columns).max())
    # Scaling a signal moves no knot, so the reference's slope along the signal is exact.
    above, below = (reference_features(extractor, x.double() * s).sum(1) for s in (1.5, 0.5))
    slopes = (_gradient(extractor.to(device), x.to(device)).cpu().double() * x).sum((1, 2))
    return float(np.abs(slopes.numpy() / (above - below) - 1).max())


def _timed(work: Callable[[], Tensor]) -> tuple[Tensor, float]:
    return work().cpu(), seconds(work, budget=_SECONDS_PER_TIMING)


def _examine_study(name: str, device: str) -> Finding:
    expected = study_check.run_on(name, "cpu")
    if device == "cpu":
        return Finding(name, cpu_seconds=expected.seconds)
    LAUNCHED.clear()
    actual = study_check.run_on(name, device)
    problem, difference = study_check.compare(actual, expected)
    return Finding(
        name, problem, difference, actual.seconds, expected.seconds, tuple(sorted(LAUNCHED))
    )


def _examine(name: str, case: dict[str, Any], device: str) -> Finding:
    if name in study_check.STUDIES:
        return _examine_study(name, device)
    error, x = _error(name, case, device), _signals(_TIMED_TRIALS, _TIMED_SECONDS, tuple(CHANNELS))
    problem = None if error <= TOLERANCE else "differs from the reference"
    extractor = _extractor(case, x, CHANNELS)
    compute = _gradient if name == _GRADIENT else FeatureExtractor.__call__
    LAUNCHED.clear()
    expected, cpu_seconds = _timed(lambda: compute(extractor, x))
    if device == "cpu":
        return Finding(name, problem, error, None, cpu_seconds, tuple(sorted(LAUNCHED)))
    LAUNCHED.clear()
    extractor, moved = extractor.to(device), x.to(device)
    actual, device_seconds = _timed(lambda: compute(extractor, moved))
    # A race shows only in a large batch. Rounding may change a count there, but only a few.
    scale = torch.maximum(expected.abs(), expected.abs().mean(0))
    if ((actual - expected).abs() <= 10 * TOLERANCE * scale).double().mean() < 0.99:
        problem = problem or "differs from the CPU on a large batch"
    return Finding(name, problem, error, device_seconds, cpu_seconds, tuple(sorted(LAUNCHED)))


def findings(device: str, chosen: dict[str, dict[str, Any]]) -> Iterator[Finding]:
    """Check each case in turn. One that raises an error is reported, and the others go on."""
    for name, case in chosen.items():
        try:
            yield _examine(name, case, device)
        except Exception as error:  # a driver can raise anything
            first_line = str(error).strip().partition("\n")[0][:200].replace("|", "/")
            yield Finding(name, f"{type(error).__name__}: {first_line}")


def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return f"no {package}"


def heading(device: str) -> list[str]:
    """Describe the software, the device and the table's columns."""
    described = device
    if device.startswith("cuda"):
        gpu = torch.cuda.get_device_properties(device)
        described += (
            f" ({gpu.name}, sm_{gpu.major}{gpu.minor}, {gpu.total_memory / 2**30:.0f} GiB, "
            f"CUDA {torch.version.cuda})"
        )
    packages = ", ".join(map(_version, ("torch", "triton", "numba", "numpy")))
    return [
        f"torcheeg-feats {__version__}, Python {platform.python_version()}, {packages}",
        f"Device: {described}. CPU: {platform.system()} {platform.machine()}, "
        f"{torch.get_num_threads()} threads.",
        f"Errors are relative to the float64 reference, and may reach {TOLERANCE:.0e}. Times are for "
        f"{_TIMED_TRIALS} simulated trials of {len(CHANNELS)} channels and {_TIMED_SECONDS} s in float32.",
        "The rows `study` and `stacked training` are small runs. Their error is the median difference "
        "from the CPU's probabilities.",
    ]


def _cells(found: Finding, device: str) -> dict[str, str]:
    def shown(value: float | None, spec: str, factor: float = 1) -> str:
        return "" if value is None else format(value * factor, spec)

    cells = {"family": found.name, "result": found.problem or "ok"}
    cells |= {"error": shown(found.error, ".0e"), "CPU, ms": shown(found.cpu_seconds, ".1f", 1e3)}
    if device != "cpu":
        ratio = (
            found.cpu_seconds and found.device_seconds and found.cpu_seconds / found.device_seconds
        )
        cells[f"{device}, ms"] = shown(found.device_seconds, ".1f", 1e3)
        cells["times faster"] = shown(ratio, ".2f")
    return cells | {"kernels": ", ".join(found.kernels) or ("" if found.error is None else "none")}


def table(results: Sequence[Finding], device: str) -> list[str]:
    """The lines of a Markdown table, followed by one for each GPU kernel that gave way."""
    rows = [_cells(found, device) for found in results]
    widths = {key: max(len(key), *(len(row[key]) for row in rows)) for key in rows[0]}
    header = [{key: key for key in widths}, {key: "-" * width for key, width in widths.items()}]
    lines = [
        "| " + " | ".join(row[key].ljust(width) for key, width in widths.items()) + " |"
        for row in header + rows
    ]
    failures = [
        f"The kernel {name} failed, and slower code took its place: {kernel.failure}"
        for name, kernel in GpuKernel.registry.items()
        if kernel.failure is not None
    ]
    return [*lines, "", *failures] if failures else lines
