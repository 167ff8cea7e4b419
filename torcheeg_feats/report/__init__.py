"""A run's files, and the figures, verdict and page that are made from them."""

import lazy_loader

# The names in `__init__.pyi` load on use, so that the command line need not wait for Matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
