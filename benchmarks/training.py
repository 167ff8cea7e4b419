"""The time and memory of a training step through the features, with gradients to the signal."""

from functools import partial

import pandas as pd
import torch
from torch import Tensor, nn

from torcheeg_feats import FeatureExtractor
from torcheeg_feats.data.datasets.deap import CHANNELS

from .dispatch import count_operations
from .harness import SFREQ, seconds, subject

PRESETS = ("liu2018", "jenke2014", "ackermann2016", "conneau2014")
# How many whole trials of 60 s the docs say that a step can take on a T4.
T4_BATCHES = {"liu2018": 128, "jenke2014": 32, "ackermann2016": 32, "conneau2014": 128}
_WINDOWS, _SAMPLES = 64, 512


def eegnet(n_channels: int, n_samples: int) -> nn.Module:
    """EEGNet-8,2 of Lawhern et al. (2018), for two classes at 128 Hz."""
    return nn.Sequential(
        nn.Unflatten(1, (1, n_channels)),
        nn.Conv2d(1, 8, (1, 64), padding=(0, 32), bias=False),
        nn.BatchNorm2d(8),
        nn.Conv2d(8, 16, (n_channels, 1), groups=8, bias=False),
        nn.BatchNorm2d(16), nn.ELU(), nn.AvgPool2d((1, 4)), nn.Dropout(0.25),
        nn.Conv2d(16, 16, (1, 16), padding=(0, 8), groups=16, bias=False),
        nn.Conv2d(16, 16, 1, bias=False),
        nn.BatchNorm2d(16), nn.ELU(), nn.AvgPool2d((1, 8)), nn.Dropout(0.25),
        nn.Flatten(),
        nn.Linear(16 * (n_samples // 32), 2),
    )  # fmt: skip


def step(model: nn.Module, x: Tensor) -> None:
    """One forward and backward pass."""
    model(x.detach().requires_grad_()).sum().backward()


def _preset(name: str, **options: int) -> FeatureExtractor:
    return FeatureExtractor(name, sfreq=SFREQ, ch_names=CHANNELS, **options)


def measure(device: str) -> pd.DataFrame:
    """Times in units of EEGNet's training step, on 64 windows of 32 channels and 512 samples."""
    windows = torch.from_numpy(subject()).unfold(-1, _SAMPLES, _SAMPLES).transpose(1, 2)
    x, rows = windows.flatten(0, 1)[:_WINDOWS].contiguous().to(device), []
    network = eegnet(len(CHANNELS), _SAMPLES).to(device)
    for name in PRESETS:
        exact = _preset(name).to(device)
        works = {
            "EEGNet, s": partial(step, network, x),
            "inference": partial(exact, x),
            "training step": partial(step, exact.smooth(0.1), x),
            "straight-through step": partial(step, exact.smooth(0.1, straight_through=True), x),
        }
        times = {}
        for title, work in works.items():
            work()
            times[title] = seconds(work, budget=4)
        unit = times.pop("EEGNet, s")
        rows.append({"preset": name, "EEGNet, s": unit} | {k: t / unit for k, t in times.items()})
    return pd.DataFrame(rows)


def peak_bytes(name: str, n_trials: int) -> int:
    """The peak of a step on whole trials by a GPU's route, counted on shapes alone."""
    extractor = _preset(name, memory_budget=4 * 2**30).smooth(0.1, straight_through=True)
    x = torch.empty(n_trials, len(CHANNELS), 7680, device="meta")
    return count_operations(step, extractor, x).peak_bytes + x.nbytes


def measure_memory() -> pd.DataFrame:
    """The peak at the documented batch sizes, under the budget of 4 GiB that an idle T4 gets."""
    return pd.DataFrame(
        {"preset": name, "trials of 60 s": n, "peak GiB": peak_bytes(name, n) / 2**30}
        for name, n in T4_BATCHES.items()
    )
