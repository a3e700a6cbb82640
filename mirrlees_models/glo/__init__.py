"""The stochastic pattern search of Brumm, Kotlikoff and Krause (2024), for any objective."""

from mirrlees_models.glo.minimum import Minimum, minimize

__all__ = ["Minimum", "minimize"]
