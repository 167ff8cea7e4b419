from ._moved import reference_features, relative_errors
from .runner import run
from .saved.finished_run import Run
from .saved.model import Model
from .saved.model_files import load_model
from .training_data.data_module import EEGDataModule
from .training_data.dataset import EEGDataset

__all__ = [
    "EEGDataModule",
    "EEGDataset",
    "Model",
    "Run",
    "load_model",
    "reference_features",
    "relative_errors",
    "run",
]
