"""Types given one by one."""

from dataclasses import dataclass, field
from typing import ClassVar

from mirrlees_models._support.values import Array, Value, array, flag, read_only
from mirrlees_models.errors import InvalidEconomy

MAX_TYPES = 2_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Types(Value):
    """Wages and their shares of the population, in any order.

    Parameters
    ----------
    wages
        Income for one unit of labour. A type with wage 0 cannot work. Wages that differ by less
        than one part in 100 million get one bundle at an optimum.
    masses
        Scaled to sum to 1. A type of mass 0 takes the bundle that it likes best.
    from_file
        Set when the wages were read from a file, which a report then leaves out.

    Examples
    --------
    >>> Types(wages=[1, 2], masses=[3, 1]).masses
    array([0.75, 0.25])
    """

    wages: Array
    masses: Array
    from_file: bool | None = field(default=None, compare=False, repr=False)
    continuum: ClassVar[bool] = False

    def __post_init__(self) -> None:
        wages = array("wages", self.wages, at_least=0)
        masses = array("masses", self.masses, at_least=0)
        if wages.size != masses.size:
            raise InvalidEconomy(
                f"wages has {wages.size} entries but masses has {masses.size}. "
                "Give one mass for each wage."
            )
        if wages.size > MAX_TYPES:
            raise InvalidEconomy(
                f"wages has {wages.size:,} entries, and the limit is {MAX_TYPES:,} types. "
                "Group them into fewer."
            )
        if not ((wages > 0) & (masses > 0)).any():
            raise InvalidEconomy(
                "wages and masses leave nobody who can work. "
                "Give at least one type both a wage and a mass above 0."
            )
        # Scaling again would change the last bits of a saved economy.
        if abs(masses.sum() - 1) > 1e-14:
            masses = masses / masses.max()
            masses = read_only(masses / masses.sum())
        self._set("wages", wages)
        self._set("masses", masses)

    @property
    def count(self) -> int:
        """The number of types."""
        return self.wages.size


@dataclass(frozen=True, kw_only=True, eq=False)
class Cells(Types):
    """A continuum's types, listed one by one. Only the package makes these, from a `WageGrid`."""

    lowest_is_atom: bool
    continuum: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("lowest_is_atom", flag("lowest_is_atom", self.lowest_is_atom))
