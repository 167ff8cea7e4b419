from . import cli as cli
from . import data as data
from . import electrodes as electrodes
from . import errors as errors
from . import experiment as experiment
from . import features as features
from . import functional as functional
from . import models as models
from . import reference as reference
from . import report as report
from . import selection as selection
from . import testing as testing
from .data import Trials as Trials
from .data import load as load
from .data import simulate as simulate
from .errors import InputError as InputError
from .experiment import load_model as load_model
from .experiment import run as run
from .features import FeatureExtractor as FeatureExtractor

__version__: str
