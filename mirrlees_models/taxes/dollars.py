"""A law that knows which year's dollars it is written in, and can be put into another year's."""

from collections.abc import Mapping
from dataclasses import dataclass

from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.schedule import Tax, marked, total

# How far up a law is followed, and how closely, in its own dollars.
HIGHEST, TOLERANCE = 1e8, 0.02


@dataclass(frozen=True)
class Dollars:
    """The year of a law's amounts, and the level of consumer prices in each year."""

    year: int
    prices: Mapping[int, float]

    def worth_in(self, year: int | None) -> float:
        """Return what one of these dollars is worth in dollars of that year."""
        if year is None:
            raise InvalidEconomy(
                f"The law is in dollars of {self.year}, and the economy does not say which year's "
                "dollars it is in. Give that year, as in --set units.dollar_year=YEAR."
            )
        if year not in self.prices:
            raise InvalidEconomy(
                f"units.dollar_year is {year}, but Tax-Calculator has prices only from "
                f"{min(self.prices)} to {max(self.prices)}. Restate the economy's [units] in "
                "dollars of one of those years."
            )
        return self.prices[year] / self.prices[self.year]


def year_of(tax: Tax) -> int | None:
    """Return the year of the law that a tax holds, if it holds any."""
    years = {part._dollars.year for part in tax.parts if part._dollars is not None}
    return max(years, default=None)


def in_dollars_of(tax: Tax, year: int | None, dollars_per_unit: float = 1.0) -> Tax:
    """Return a tax with any law in it restated, in units of so many dollars of that year."""
    if year_of(tax) is None:
        return tax
    parts: list[Tax] = []
    for part in tax.parts:
        factor = 1.0 if part._dollars is None else part._dollars.worth_in(year) / dollars_per_unit
        parts.append(marked(_scaled(part, factor), effective=part.effective, _dollars=None))
    return total(parts)


def _scaled(tax: Tax, factor: float) -> Tax:
    """Return a tax with all its amounts multiplied by a factor."""
    if factor == 1:
        return tax
    from mirrlees_models.taxes.from_function import tax_from_function

    return tax_from_function(
        lambda income: factor * tax(income / factor),
        highest=factor * HIGHEST,
        tolerance=factor * TOLERANCE,
        vectorized=True,
    )
