"""Whole commands at full size on simulated data: wall time, and the peak memory of all their processes."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from torcheeg_feats.data.datasets import enterface
from torcheeg_feats.experiment.config.files import bundled_configs

_SIXTY_FOUR = [*enterface.CHANNELS, *"Fp1 Fpz Fp2 AF7 AFz AF8 F7 F5 F6 F8".split()]
_DEAP = "data.simulate={subjects: 32}"
_HEADLINE = "comparisons=[{features: [all], selectors: [mrmr_pca]}]"
_FOLD_SECONDS = 25
_WINDOWS = [
    _DEAP,
    "targets=[valence]",
    "features=[differential_entropy]",
    "window=1",
    "split={scheme: leave_one_subject_out}",
]
FULL_SIZE = {
    "liu2018, headline": ["liu2018", _DEAP, _HEADLINE],
    "liu2018": ["liu2018", _DEAP],
    "auto": ["auto", _DEAP, "targets=[valence]"],
    "auto, 61 channels": [
        "auto",
        "data.simulate={subjects: 20, trials: 5, seconds: 1, sfreq: 256, classes: [a, b]}",
        f"data.simulate.ch_names={_SIXTY_FOUR[:61]}",
    ],
    "logistic, 76,800 windows": ["gated", *_WINDOWS, "classifiers=[logistic]"],
    "linear SVM, 76,800 windows": ["gated", *_WINDOWS, "classifiers=[linear_svm]"],
    "jenke2014": [
        "jenke2014",
        "data.simulate.subjects=16",
        f"data.simulate.ch_names={_SIXTY_FOUR}",
    ],
    "petrantonakis2010": ["petrantonakis2010"],
    "ackermann2016": ["ackermann2016", "data.simulate.subjects=32", "data.simulate.seconds=60"],
    "conneau2014": [
        "conneau2014",
        *(
            f"data.simulate.{size}"
            for size in (
                "subjects=5",
                "seconds=12.5",
                "sfreq=1024",
                f"ch_names={enterface.CHANNELS}",
            )
        ),
    ],
}


def command(*arguments: object, stop: Callable[[], bool] = lambda: False) -> dict[str, float]:
    """Run `torcheeg-feats`, and watch it until it ends or `stop` is true."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(
        [sys.executable, "-m", "torcheeg_feats", *map(str, arguments)], stdout=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            try:
                peak = max(
                    peak,
                    sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]),
                )
            except psutil.NoSuchProcess:
                continue
            if stop():
                process.terminate()
                return {"seconds": time.perf_counter() - start, "peak GiB": peak / 2**30}
            time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"torcheeg-feats {arguments[0]} failed")
    return {"seconds": time.perf_counter() - start, "peak GiB": peak / 2**30}


def _run(device: str, config: str, *overrides: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        return command("run", config, "--out", folder, "--device", device, "small=null", *overrides)


def measure(device: str, only: Sequence[str] = ()) -> pd.DataFrame:
    """Each study at the size of its paper."""
    rows = [
        {"study": name} | _run(device, *arguments)
        for name, arguments in FULL_SIZE.items()
        if not only or name in only
    ]
    return pd.DataFrame(rows).assign(minutes=lambda table: table.pop("seconds") / 60)


def measure_memory(device: str, only: Sequence[str] = ()) -> pd.DataFrame:
    """Each bundled config on files of DEAP's size with two workers, until each has done some folds."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "deap")
        command("simulate", "--out", data, "--subjects", 32)
        for name in only or bundled_configs():
            out = Path(folder, name)
            features_done: list[float] = []

            def has_seen_the_peak(
                out: Path = out, features_done: list[float] = features_done
            ) -> bool:
                if not features_done and len(list(out.glob("cache/features/*.npz"))) >= 32:
                    features_done.append(time.perf_counter())
                return (
                    bool(features_done) and time.perf_counter() > features_done[0] + _FOLD_SECONDS
                )

            options = "--data", data, "--out", out, "--device", device, "--jobs", 2
            rows.append({"config": name} | command("run", name, *options, stop=has_seen_the_peak))
    return pd.DataFrame(rows)


def measure_scaling(device: str) -> pd.DataFrame:
    """`extract` on DEAP's size on disk; and a light study at DEAP's size, and at ten times each way."""
    with tempfile.TemporaryDirectory() as folder:
        command("simulate", "--out", Path(folder, "deap"), "--subjects", 32)
        extracted = command(
            "extract",
            Path(folder, "deap"),
            "--device",
            device,
            "--features",
            "liu2018",
            "--out",
            Path(folder, "a.parquet"),
        )
    rows = [{"command": "extract", "subjects": 32, "trial, s": 60} | extracted]
    light = "classifiers=[naive_bayes]", "selectors={mrmr: {method: mrmr, k: 20, levels: 20}}"
    for subjects, length in [(32, 60), (320, 60), (32, 600)]:
        size = f"data.simulate={{subjects: {subjects}, seconds: {length}}}"
        rows.append(
            {"command": "run", "subjects": subjects, "trial, s": length}
            | _run(device, "demo", size, *light)
        )
    return pd.DataFrame(rows)


def _write_long_edf(path: Path, hours: int) -> None:
    """64 channels of noise at 256 Hz. edfio writes a minute, whose records are then repeated."""
    import edfio

    noise = 20 * np.random.default_rng(0).standard_normal((64, 60 * 256))
    signals = [
        edfio.EdfSignal(x, 256, label=name, physical_dimension="uV")
        for x, name in zip(noise, _SIXTY_FOUR, strict=True)
    ]
    minute, n_header = edfio.Edf(signals).to_bytes(), 256 * 65
    with path.open("wb") as stream:
        stream.write(minute[:236] + f"{3600 * hours:<8}".encode() + minute[244:n_header])
        stream.writelines([minute[n_header:]] * (60 * hours))


def measure_long(device: str) -> pd.DataFrame:
    """`extract` on an EDF of one hour and on one of eight, cut into trials of 30 s."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "night.edf"), Path(folder, "a.parquet")
        for hours in (1, 8):
            _write_long_edf(path, hours)
            for features in ("band_power", "liu2018"):
                used = command(
                    "extract",
                    path,
                    "duration=30",
                    "--device",
                    device,
                    "--features",
                    features,
                    "--out",
                    out,
                )
                rows.append(
                    {"features": features, "hours": hours, "file, GiB": path.stat().st_size / 2**30}
                    | used
                )
    return pd.DataFrame(rows).sort_values("features", kind="stable")
