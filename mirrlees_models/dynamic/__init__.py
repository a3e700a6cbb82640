"""Dynamic Mirrlees: the best tax when wages follow a Markov chain, and histories are known."""

import lazy_loader

# `__init__.pyi` lists the public names, so that reading an economy loads neither Pyomo nor numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
