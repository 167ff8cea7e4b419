"""Checking that a Dask worker has the run's software, and sees the run's data and cache."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from torcheeg_feats._base.errors import listing

Description = dict[str, Any]


def describer() -> Callable[[Sequence[str], str | None], Description]:
    """Make the function that describes a process's software, and what it sees of some paths.

    A nested function is sent to a worker whole, so it also runs where this package is missing.
    """

    def describe(data_paths: Sequence[str], cache_probe: str | None) -> Description:
        import hashlib
        import importlib
        import importlib.metadata
        import os
        from pathlib import Path

        software = {}
        try:
            package = importlib.import_module("torcheeg_feats")
            # Two checkouts of one version can differ, so the code itself is compared too.
            code = hashlib.sha256()
            for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
                code.update(path.read_bytes().replace(b"\r\n", b"\n"))
            software["torcheeg-feats"] = f"{package.__version__} (code {code.hexdigest()[:8]})"
        except ImportError:
            software["torcheeg-feats"] = "missing"
        for name in ("torch", "numpy", "scipy", "scikit-learn"):
            try:  # the build of torch, as in "+cu126", may differ
                software[name] = importlib.metadata.version(name).partition("+")[0]
            except importlib.metadata.PackageNotFoundError:
                software[name] = "missing"

        sizes: dict[str, int | None] = {}
        for name in data_paths:
            if not os.access(name, os.R_OK):
                sizes[name] = None
            else:
                sizes[name] = Path(name).stat().st_size if Path(name).is_file() else 0
        can_write = cache_probe is None or os.access(cache_probe, os.W_OK)
        return {"software": software, "sizes": sizes, "can_write": can_write}

    return describe


def software_problem(here: dict[str, str], there: dict[str, str]) -> str | None:
    """Say how a worker's software differs from this process's, or return None."""
    differences = [
        f"{name} is {there[name]} there, but {version} here"
        for name, version in here.items()
        if there[name] != version
    ]
    if not differences:
        return None
    return (
        f"has another version of the software: {'; '.join(differences)}. Install the same versions "
        "on the workers, and restart them."
    )


def file_problem(here: Description, there: Description, cache: Path | None) -> str | None:
    """Say which of the run's files a worker does not see as this process does, or return None."""
    unseen = [path for path, size in here["sizes"].items() if there["sizes"][path] != size]
    if unseen:
        return (
            f"cannot see the data {listing(unseen, most=3)}, or has another file of that name. Put "
            "the data on a file system that the workers share, and give its absolute path."
        )
    if not there["can_write"]:
        return (
            f"cannot see the cache {cache}, or cannot write to it. Give --out or --cache on a file "
            "system that the workers share."
        )
    return None
