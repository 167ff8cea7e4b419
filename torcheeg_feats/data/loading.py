"""Recognising what a path holds."""

from os import PathLike
from pathlib import Path

from ..errors import InputError, located
from . import deap, npz
from .files import files_in
from .trials import Trials


def load(source: str | PathLike[str]) -> Trials:
    """The trials of a file, folder or zip archive. Signals are read later, subject by subject."""
    path = Path(source).expanduser()
    with located(path):
        if not path.exists():
            raise InputError("no such file or folder. Check the path.")
        if path.suffix.lower() == ".npz":
            return npz.load(path)
        files = files_in(path)
        if deap.find(files):
            return deap.load(files)
        raise InputError("found nothing to read. Give an .npz file, or DEAP's s01.dat or s01.mat.")
