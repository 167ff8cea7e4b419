"""Classical classifiers that scikit-learn lacks or has only in a slower form, and the networks."""

import lazy_loader

# The names in `__init__.pyi` load on use, since Lightning takes several seconds.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
