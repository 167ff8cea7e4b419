"""python -m benchmarks [SECTION ...] [--device cuda] [--only NAME ...] [--out DIR]"""

import argparse
import platform
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import torch

from torcheeg_feats.experiment.execution.workers import check_device

from . import (
    auto,
    calibration,
    chart,
    eegmat,
    families,
    host_share,
    liu,
    protocols,
    readiness,
    recovery,
    selection,
    stacks,
    studies,
    training,
    window_leak,
)
from .harness import markdown

SECTIONS: dict[str, Callable[[argparse.Namespace], pd.DataFrame]] = {
    "families": lambda given: families.measure(given.device, given.only),
    "selectors": lambda given: selection.measure(given.device),
    "tangent-space": lambda given: auto.measure_tangent_space(given.device),
    "liu": lambda given: liu.measure(given.device),
    "dispatch": lambda _: readiness.measure_dispatch(),
    "gradients": lambda given: training.measure(given.device),
    "stacks": lambda given: stacks.measure(given.device),
    "training-memory": lambda _: training.measure_memory(),
    "latency": lambda given: readiness.measure_latency(given.device),
}
SLOW_SECTIONS: dict[str, Callable[[argparse.Namespace], pd.DataFrame]] = {
    "auto": lambda given: auto.measure(given.data, given.device, given.only),
    "calibration": lambda given: calibration.measure(given.only, given.out, given.device),
    "calibration_f1_auc": lambda given: calibration.measure_shuffle_test(given.device),
    "compiled": lambda given: readiness.measure_compiled(given.device),
    "colab-memory": lambda given: studies.measure_memory(given.device, given.only),
    "host-share": lambda given: host_share.measure(given.only),
    "window-leak": lambda _: window_leak.measure(),
    "large": lambda given: selection.measure_large(given.device),
    "long": lambda given: studies.measure_long(given.device),
    "protocols": lambda given: protocols.measure(given.device),
    "recovery": lambda given: recovery.measure(device=given.device),
    "scaling": lambda given: studies.measure_scaling(given.device),
    "studies": lambda given: studies.measure(given.device, given.only),
    "eegmat-selectors": lambda given: eegmat.measure_selectors(given.eegmat, given.device),
    "eegmat-models": lambda given: eegmat.measure_models(given.eegmat, given.device),
}


def main() -> None:
    """Print each section's table as Markdown."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Run it on an idle machine."
    )
    parser.add_argument(
        "sections",
        nargs="*",
        help=f"default: {', '.join(SECTIONS)}; also {', '.join(SLOW_SECTIONS)}",
    )
    parser.add_argument("--device", default="auto", type=check_device)
    parser.add_argument(
        "--only", nargs="+", default=(), help="some families, studies or split schemes"
    )
    parser.add_argument("--eegmat", type=Path, help="the eegmat recordings")
    parser.add_argument("--data", type=Path, help="the folder of ssvep/, p300/ and eegmat/")
    parser.add_argument("--out", type=Path, help="a folder for the tables as CSV, and the chart")
    given, known = parser.parse_args(), SECTIONS | SLOW_SECTIONS
    for name in given.sections:
        if name not in known:
            parser.error(f"unknown section {name}: choose from {', '.join(known)}")
        if name.startswith("eegmat") and given.eegmat is None:
            parser.error(f"{name} needs --eegmat PATH")
        if name == "auto" and given.data is None:
            parser.error("auto needs --data FOLDER")
    where = (
        torch.cuda.get_device_name(given.device)
        if given.device.startswith("cuda")
        else platform.machine()
    )
    print(
        f"torch {torch.__version__} on {given.device} ({where}), {torch.get_num_threads()} threads"
    )
    for name in given.sections or SECTIONS:
        table = known[name](given)
        print(f"\n## {name}\n\n{markdown(table)}", flush=True)
        if given.out is not None:
            given.out.mkdir(parents=True, exist_ok=True)
            table.to_csv(given.out / f"{name}.csv", index=False)
            if name == "families":
                chart.draw(table, given.out / "speed.png")


if __name__ == "__main__":
    main()
