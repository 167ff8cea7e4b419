"""Sizes past which input is refused at once. Each lies far above real use."""

from .errors import InputError

GIB = 2**30
MAX_ARRAY_BYTES = 64 * GIB  # one recording or array, unpacked
MAX_TEXT_BYTES = 2 * GIB  # one text export or table
MAX_CONFIG_BYTES = 2**20
MAX_CONFIG_DEPTH = 20
MAX_CONFIG_VALUES = 100_000  # counted with every YAML alias expanded
MAX_GRID_POINTS = 10_000  # of one pipeline
MAX_PIPELINES = 10_000  # of one run, over all targets and splits


def check_size(n_bytes: int, most: int, what: str = "the file") -> None:
    """Refuse more than `most` bytes."""
    if n_bytes > most:
        unit, name = (GIB, "GiB") if most >= GIB else (2**20, "MiB")
        raise InputError(
            f"{what} holds {n_bytes / unit:,.1f} {name}, past the limit of {most // unit} {name}. "
            "Check that it is the right file, or split it."
        )
