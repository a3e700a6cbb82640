"""Strict input checks, and the base of the package's frozen inputs."""

import dataclasses
import difflib
import math
import numbers
import reprlib
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mirrlees_models.errors import InvalidEconomy

Array = NDArray[np.float64]
# Our own files nest six levels deep. Python's stack would overflow at a few hundred.
_DEEPEST = 32


class Value:
    """A frozen dataclass that compares by content, arrays included. Declare it with `eq=False`."""

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_number(self, name: str, **limits: float) -> None:
        """Replace a field by its value as a float, if `number` accepts it."""
        self._set(name, number(name, getattr(self, name), **limits))

    def _check_optional(self, name: str, **limits: float) -> None:
        """Do the same for a field that may be None."""
        if getattr(self, name) is not None:
            self._check_number(name, **limits)

    def _check_sections(self: Any, home: str = "", **examples: str) -> None:
        """Refuse a field of the wrong class. By default the message names it, after `home`."""
        for field in dataclasses.fields(self):
            kind: Any = field.type
            if not isinstance(value := getattr(self, field.name), kind):
                example = examples.get(field.name, f"{home}{field.name.capitalize()}(...)")
                raise InvalidEconomy(f"{field.name} is {shown(value)}. Give {example}.")

    def _content(self: Any) -> tuple[object, ...]:
        names = [field.name for field in dataclasses.fields(self) if field.compare]
        return tuple(_hashable(getattr(self, name)) for name in names)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash(self._content())


def _hashable(value: object) -> object:
    if isinstance(value, dict):
        return tuple(value.items())
    return value.tobytes() if isinstance(value, np.ndarray) else value


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
) -> float:
    """Return `value` as a finite float within the limits, or say what is wrong with it."""
    fits = (
        isinstance(value, numbers.Real)
        and not isinstance(value, bool)
        and abs(value) <= sys.float_info.max  # type: ignore[operator]
        and (above is None or float(value) > above)
        and (at_least is None or float(value) >= at_least)
        and (below is None or float(value) < below)
    )
    if not fits:
        limits = {"above {:g}": above, "of {:g} or more": at_least, "below {:g}": below}
        rule = " and ".join(
            text.format(limit) for text, limit in limits.items() if limit is not None
        )
        raise InvalidEconomy(f"{name} is {shown(value)}. Give a finite number {rule}".strip() + ".")
    return float(value)


def whole_number(name: str, value: Any, *, at_least: int, at_most: int) -> int:
    """Return `value` as an int within the limits. A float such as 1e4 will do."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not at_least <= int(value) <= at_most:
        raise InvalidEconomy(
            f"{name} is {shown(value)}. Give a whole number from {at_least:,} "
            f"to the limit of {at_most:,}."
        )
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` if it is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise InvalidEconomy(f"{name} is {shown(value)}. Give true or false.")
    return bool(value)


def valid_text(name: str, value: str) -> str:
    """Return text from the command line, unless it has a byte that could not be decoded."""
    if any("\ud800" <= character <= "\udfff" for character in value):
        raise InvalidEconomy(f"{name} is {shown(value)}, which is not text. Type it in UTF-8.")
    return value


def array(name: str, values: Any, *, at_least: float | None = None) -> Array:
    """Return a read-only copy of a list of finite numbers, or name its first wrong entry."""
    if isinstance(values, str | bytes | dict | set) or not isinstance(values, Iterable):
        raise InvalidEconomy(f"{name} is {shown(values)}. Give a list of numbers, such as [1, 2].")
    numeric = getattr(getattr(values, "dtype", None), "kind", "O") in "fiu"
    if not numeric:
        values = [
            v if type(v) is float else number(f"{name}[{i}]", v) for i, v in enumerate(values)
        ]
    result = np.array(values, dtype=float)
    if result.ndim != 1 or result.size == 0:
        raise InvalidEconomy(f"{name} is empty or nested. Give a flat list of one number or more.")
    wrong = ~np.isfinite(result) | (result < (-math.inf if at_least is None else at_least))
    if wrong.any():
        first = int(wrong.argmax())
        number(f"{name}[{first}]", float(result[first]), at_least=at_least)
    return read_only(result)


def percentile_list(given: Any) -> list[float]:
    """Return a list of numbers from 0 to 100."""
    percentiles = array("percentiles", given, at_least=0)
    if percentiles.max() > 100:
        raise InvalidEconomy(f"percentiles has {percentiles.max():g}. Give numbers from 0 to 100.")
    return percentiles.tolist()


def read_only(values: Array) -> Array:
    """Lock an array that a frozen object is about to keep."""
    values.flags.writeable = False
    return values


def sums_by(labels: Any, amounts: Array, count: int = 0) -> Array:
    """Return the total of the amounts with each label, for at least `count` labels."""
    return np.bincount(labels, amounts, count).astype(float, copy=False)


def runs(chosen: Any) -> list[tuple[int, int]]:
    """Return the first and the last place of each run of true entries."""
    edges = np.diff(np.concatenate([[0], chosen, [0]]))
    firsts, ends = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)
    return list(zip(firsts.tolist(), (ends - 1).tolist(), strict=True))


def rounded(values: Any, digits: int) -> Array:
    """Return numbers to so many significant digits, which keeps a file short."""
    return np.array([float(f"{value:.{digits}g}") for value in values])


def choice(name: str, value: Any, known: Iterable[str]) -> str:
    """Return `value` if it is one of `known`."""
    known = list(known)
    if not isinstance(value, str) or value not in known:
        advice = suggestion(value if isinstance(value, str) else shown(value), known)
        raise InvalidEconomy(f"{name} is {shown(value)}. {advice}")
    return value


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """Return the nearest known name, if one is near, and the list of them all."""
    known = list(known)
    nearest = difflib.get_close_matches(wrong.lower(), known, n=1)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(known)}."


def at_most_one(section: str, **given: object) -> None:
    """Refuse two keys that say the same thing in different ways."""
    names = [name for name, value in given.items() if value is not None]
    if len(names) > 1:
        raise InvalidEconomy(f"{section} has both {names[0]} and {names[1]}. Keep one of them.")


def check_size(name: str, data: Any, depth: int = 0) -> None:
    """Refuse data that nests too deeply to be copied, or has an integer that no float holds."""
    if depth > _DEEPEST:
        raise _too_deep(name)
    if isinstance(data, int) and abs(data) > sys.float_info.max:
        raise _too_long(name)
    if isinstance(data, Mapping | list | tuple):
        for item in data.values() if isinstance(data, Mapping) else data:
            if type(item) is not float:
                check_size(name, item, depth + 1)


def parse_data(name: str, parser: Callable[[str], Any], text: str) -> Any:
    """Return what a TOML or JSON parser makes of a text, if that passes `check_size`."""
    try:
        data = parser(text)
    except RecursionError:
        raise _too_deep(name) from None
    except ValueError as error:
        # A syntax error has the parser's own class. A bare one is Python's limit on digits.
        if type(error) is ValueError:
            raise _too_long(name) from None
        raise
    check_size(name, data)
    return data


def _too_deep(name: str) -> InvalidEconomy:
    return InvalidEconomy(
        f"{name} nests lists or sections more than {_DEEPEST} deep. Remove the extra levels."
    )


def _too_long(name: str) -> InvalidEconomy:
    return InvalidEconomy(f"{name} has an integer of over 300 digits. Give a number below 1e308.")


class _ShortRepr(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        # Python refuses to print an integer of some thousands of digits.
        if abs(x) > sys.float_info.max:
            return "an integer of over 300 digits"
        return super().repr_int(x, level)


def shown(value: object) -> str:
    """Return a value as a message shows it: short, and without NumPy's wrapping."""
    return _ShortRepr().repr(value.item() if isinstance(value, np.generic) else value)
