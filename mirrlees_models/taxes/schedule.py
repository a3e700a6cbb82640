"""What every tax schedule offers."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from mirrlees_models.values import Array, Value


class Tax(Value, ABC):
    """A tax net of transfers, as a function of income."""

    @abstractmethod
    def __call__(self, income: ArrayLike) -> Array:
        """Return the tax due at each income."""

    @abstractmethod
    def marginal_rate(self, income: ArrayLike) -> Array:
        """Return the rate on the next unit of income."""
