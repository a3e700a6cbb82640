"""What all limits on policy share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from mirrlees_models.economy.feature import Feature, Property

if TYPE_CHECKING:
    from mirrlees_models.economy.allocation import Allocation
    from mirrlees_models.planner.model import Planner


class PolicyLimit(Feature):
    """A limit whose level is a variable of the model, `limit[name]`, which one constraint pins.

    That constraint's multiplier is then the limit's shadow price, however many types it binds.
    """

    level: float
    lacks: ClassVar[tuple[Property, ...]] = (Property.FREE_TRANSFERS,)
    # The way in which the level moves when the limit is relaxed.
    relaxed_by: ClassVar[int] = 1

    def __init__(self, name: str, value: Any) -> None:
        super().__init__(f"limits.{name}", *self.lacks)
        self.name, self.level = name, 0.0 if value is True else value

    @property
    def unit(self) -> float:
        """The size against which a change of the level counts."""
        return abs(self.level) or 1.0

    def shadow_price(
        self, allocation: "Allocation", multipliers: Mapping[str, Any]
    ) -> float | None:
        """Return the welfare from relaxing the limit by one unit, or None if it is not finite."""
        return multipliers.get(self.name, 0.0)

    def declare(self, planner: "Planner") -> None:
        self.constrain(planner, planner.pinned_level(self.name, self.level, self.relaxed_by))

    def constrain(self, planner: "Planner", level: Any) -> None:
        """Add the constraints that hold policy to the variable `level`."""
        raise NotImplementedError
