"""Whole commands at full size on simulated data: wall time, and the peak memory of all their processes."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import psutil

from torcheeg_feats.data.datasets import enterface

_SIXTY_FOUR = [*enterface.CHANNELS, *"Fp1 Fpz Fp2 AF7 AFz AF8 F7 F5 F6 F8".split()]
_DEAP = "data.simulate={subjects: 32}"
_HEADLINE = "comparisons=[{features: [all], selectors: [mrmr_pca]}]"
FULL_SIZE = {
    "liu2018, headline": ["liu2018", _DEAP, _HEADLINE],
    "liu2018": ["liu2018", _DEAP],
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


def command(*arguments: object) -> dict[str, float]:
    """Run `torcheeg-feats`, and watch it."""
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
