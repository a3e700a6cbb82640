"""A model's multipliers by name, which load pandas only when a Series among them is read."""

from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import dataclass
from typing import Any

from mirrlees_models.values import Array


@dataclass(frozen=True, eq=False)
class Indexed:
    """The multipliers of an indexed constraint, before they become a Series."""

    indices: list[Any]
    values: Array


class Multipliers(dict[str, Any]):
    """A dict in which every way of reading an `Indexed` value gives a Series."""

    def __getitem__(self, name: str) -> Any:
        found = super().__getitem__(name)
        if isinstance(found, Indexed):
            import pandas as pd

            found = self[name] = pd.Series(found.values, pd.Index(found.indices), dtype=float)
        return found

    def __iter__(self) -> Iterator[str]:
        # Python copies and merges a dict through `__getitem__` only if it has its own iterator.
        return super().__iter__()

    def __repr__(self) -> str:
        return repr(dict(self))

    def items(self) -> Any:
        return dict(self).items()

    def values(self) -> Any:
        return dict(self).values()

    def pop(self, name: str, *default: Any) -> Any:
        self.get(name)
        return super().pop(name, *default)

    def popitem(self) -> tuple[str, Any]:
        self.values()
        return super().popitem()

    get: Any = Mapping.get
    setdefault: Any = MutableMapping.setdefault
