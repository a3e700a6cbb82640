"""The points of a sweep, and what a worker does with each."""

import itertools
import json
import math
import numbers
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mirrlees_models import __version__, methods
from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.values import check_size, shown, suggestion
from mirrlees_models.certificate.certificate import FIELDS
from mirrlees_models.economy.coarseness import coarse_grid_warning
from mirrlees_models.economy.economy import Economy
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.economy_file import economy_document
from mirrlees_models.files.loading import economy_sections
from mirrlees_models.files.overrides import choices_of, read_changed_economy, with_overrides
from mirrlees_models.files.sections import Table, section
from mirrlees_models.files.type_sections import read_types
from mirrlees_models.methods import METHODS
from mirrlees_models.results.display import rows_at
from mirrlees_models.results.solution import Solution

Row = dict[str, Any]
PERCENTILES = (10, 50, 90, 99)
# Neither Pyomo nor Ipopt's linear solver is safe in two threads of one process.
_ONE_AT_A_TIME = threading.Lock()
MAX_POINTS = 100_000
# A point holds the varied keys that matter to its method, and "method".
Point = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Job:
    """Everything besides the point that decides a row. It is all plain data, so it travels.

    `original` holds the preferences and the present tax from before any change.
    """

    economy: Table
    original: Table
    keep_incomes: bool | None
    types: int | None
    options: Mapping[str, Mapping[str, Any]]
    percentiles: list[float]
    backend: str | None
    version: str

    def economy_at(self, point: Point) -> Economy:
        """Return the economy with the point's keys changed."""
        document = with_overrides(self.economy, {k: v for k, v in point.items() if "." in k})
        economy = read_changed_economy(document, self.original, self.keep_incomes)
        count = point.get("types", self.types)
        return economy if count is None else economy.with_types(count)

    def check(self, points: Iterable[Point]) -> None:
        """Refuse a sweep in which no point is an economy, as when a key is misspelt."""
        first = None
        for point in points:
            try:
                self.economy_at(point)
            except InvalidEconomy as error:
                first = first or error
            else:
                return
        raise InvalidEconomy(f"No point of the sweep is a valid economy. At the first: {first}")

    def solve(self, point: Point) -> Row:
        """Return the point's figures, or the reason for none. Only a machine's fault is raised."""
        if self.version != __version__:
            raise RuntimeError(f"A worker has version {__version__}. Install {self.version} there.")
        options = {key: value for key, value in point.items() if _is_option(key)}
        method = options.pop("method")
        options = {**self.options.get(method, {}), **options}

        def row() -> Row:
            solution = methods.run(self.economy_at(point), method, backend=self.backend, **options)
            return self._row(methods.with_grid_error(solution))

        return row_or_failure(row)

    def _row(self, solution: Solution) -> Row:
        economy, certificate, rates = solution.economy, solution.certificate, solution.marginal_rate
        masses, working = economy.masses, np.isfinite(rates) & (economy.masses > 0)
        figures = [
            solution.welfare,
            solution.welfare_gain_pct,
            solution.spending,
            masses @ (solution.income * solution.extra_columns.get("employment", 1.0)),
            np.average(rates[working], weights=masses[working]) if working.any() else None,
            *rates[rows_at(masses, self.percentiles)],
            *(getattr(certificate, name) for name in FIELDS),
            solution.seconds,
        ]
        chosen = {
            f"parameters.{name}": value
            for name, value in solution.parameters.items()
            if isinstance(value, numbers.Real) and not isinstance(value, bool)
        }
        named = dict(zip(figure_names(self.percentiles), figures, strict=True)) | chosen
        grid_matters = methods.METHODS[solution.method].grid_matters
        warnings = [
            coarse_grid_warning(economy) if grid_matters else None,
            *solution._grid_warnings,
        ]
        return {
            "converged": bool(solution.converged),
            "passed": certificate.passed,
            **{k: float(v) for k, v in named.items() if v is not None and math.isfinite(v)},
            "backend": solution.backend,
            "warning": " ".join(filter(None, warnings)) or None,
            "notes": " ".join(solution.notes) or None,
            "reason": " ".join(certificate.failures) or None,
        }


def figure_names(percentiles: Iterable[float]) -> list[str]:
    """Return the names of the numbers that every solved point has."""
    rates = [f"marginal_rate_p{percentile:g}" for percentile in percentiles]
    levels = ["welfare", "welfare_gain_pct", "spending", "mean_income", "mean_marginal_rate"]
    return [*levels, *rates, *FIELDS, "seconds"]


def row_or_failure(row: Callable[[], Row]) -> Row:
    """Return what a solve gives, or the reason for no result. Only a machine's fault is raised."""
    with _ONE_AT_A_TIME:
        try:
            return row()
        except (ImportError, MemoryError, OSError):
            raise
        except Exception as error:
            return failure(error)


def failure(error: BaseException) -> Row:
    """Return the row of a point that has no result."""
    reason = " ".join(f"{type(error).__name__}. {error}".split())
    return {"converged": False, "passed": False, "reason": reason}


def base_document(
    economy: Economy | PathLike, overrides: Mapping[str, Any], keep_incomes: bool | None
) -> tuple[Table, Table, int | None]:
    """Return the economy's sections, its `choices_of` before any change, and its regridded count.

    No file is left to read. One is taken as written, so that what follows from a varied key is
    worked out again.
    """
    if isinstance(economy, Economy):
        document, count = economy_document(economy, in_full=False)
        return with_overrides(document, overrides), choices_of(document), count
    written, folder = economy_sections(economy)
    document = with_overrides(written, overrides)
    read_changed_economy(document, choices_of(written), keep_incomes, folder)
    if "file" in document["types"]:
        document["types"] = section(read_types(document["types"], folder))
    return document, choices_of(written), None


def checked_axes(vary: Any, methods: list[str]) -> dict[str, list[Any]]:
    """Return each varied key's values, as plain Python and without repeats."""
    if not (isinstance(vary, Mapping) and vary and all(isinstance(key, str) for key in vary)):
        raise InvalidEconomy(
            f'vary is {shown(vary)}. Give keys and values: {{"preferences.frisch": [0.25, 0.5]}}.'
        )
    options = [option for name in methods for option in METHODS[name].option_names]
    axes = {}
    for key, values in vary.items():
        if key == "types.file":
            raise InvalidEconomy("types.file cannot be varied. Run one sweep for each file.")
        if _is_option(key) and key not in options:
            guess = suggestion(key, ["types", *dict.fromkeys(options)])
            raise InvalidEconomy(
                f"Cannot vary {key}: it is not an option of {', '.join(methods)}. {guess} "
                "A key of the economy has its section, as in preferences.frisch."
            )
        listed = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
        texts = dict.fromkeys(as_text(key, value) for value in values) if listed else {}
        if not texts:
            raise InvalidEconomy(f"{key} is to take {shown(values)}. Give a list of values.")
        axes[key] = [json.loads(text) for text in texts]
    if (count := len(methods) * math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InvalidEconomy(
            f"The sweep has {count:,} points, above the limit of {MAX_POINTS:,}. Give fewer values."
        )
    return axes


def grid_points(axes: Mapping[str, list[Any]], methods: list[str]) -> dict[str, Point]:
    """Return every point by its name. A method is not repeated for another method's option."""
    points = {}
    for *values, method in itertools.product(*axes.values(), methods):
        pairs = zip(axes, values, strict=True)
        point = {k: v for k, v in pairs if not _is_option(k) or k in METHODS[method].option_names}
        point["method"] = method
        points[as_text("a point", point)] = point
    return points


def _is_option(key: str) -> bool:
    """Return whether a varied key belongs to a method, and not to the economy."""
    return "." not in key and key != "types"


def as_text(name: str, value: Any) -> str:
    """Return JSON that is the same whenever the value is."""
    check_size(name, value)
    try:
        return json.dumps(value, sort_keys=True, allow_nan=False, default=lambda v: v.tolist())
    except (AttributeError, TypeError, ValueError):
        raise InvalidEconomy(
            f"{name} has {shown(value)}. A sweep takes finite numbers, text and lists of them."
        ) from None
