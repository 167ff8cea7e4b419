"""Running a study. `runner.py` calls these stages, each a folder, in this order:

1. `config` reads and checks the config.
2. `planning` expands it into targets, pipelines and splits.
3. `extraction` turns each subject's trials into rows of features.
4. `validation` fits the pipelines on training folds, and predicts the held-out trials.
5. `scoring` turns the predictions into tables, and `attribution` finds what the models used.
6. `saved` writes the run's folder and its models.

They build on `objectives`, `splitting`, `steps` and `predictors`, and hand their jobs to
`execution`, which has the cache and the workers. `training_data` serves a user's own training loop.
"""

import lazy_loader

# The names in `__init__.pyi` load on use, so that a mistyped config is refused before torch loads.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
