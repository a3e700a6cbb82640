"""The options that commands share, and how a command takes a group of them as one argument."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mirrlees_models._support.values import choice, number, percentile_list, whole_number
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.methods import METHODS

if TYPE_CHECKING:
    from mirrlees_models.economy.economy import Economy


def option(metavar: str, text: str, *names: str, panel: str | None = None) -> Any:
    """Describe an option that takes a value. By default it is named after its parameter."""
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


def switch(names: str, text: str, panel: str | None = None) -> Any:
    """Describe an option that takes no value."""
    return typer.Option(names, help=text, show_default=False, rich_help_panel=panel)


Settings = Annotated[
    list[str] | None, option("KEY=VALUE", "Change a key of the file. Repeatable.", "--set")
]
Backend = Annotated[str | None, option("NAME", "The route to Ipopt: cyipopt or casadi.")]
Progress = Annotated[bool, typer.Option(help="Show progress on a terminal.")]
_CONTINUUM = "Solve for all the wages of a distribution (the default), or for its types alone."
_KEEP = (
    "Find the wages again for new preferences or a new present tax. On if calibrated, and for new "
    "preferences if the present tax leaves no level for the budget to set."
)


@dataclass(frozen=True)
class Source:
    """The economy that a command works on."""

    economy: Annotated[
        str, typer.Argument(metavar="ECONOMY", help="A preset's name, or a TOML file.")
    ]
    types: Annotated[int | None, option("N", "Regrid to this many types.")] = None
    continuum: Annotated[bool | None, switch("--continuum/--no-continuum", _CONTINUUM)] = None
    settings: Settings = None
    keep_incomes: Annotated[bool | None, switch("--keep-incomes/--no-keep-incomes", _KEEP)] = None

    @property
    def changes(self) -> dict[str, Any]:
        """The arguments of `load` that follow the economy's name."""
        changed = overrides(self.settings)
        if self.continuum is not None:
            changed["types.continuum"] = self.continuum
        return {"types": self.types, "overrides": changed, "keep_incomes": self.keep_incomes}

    @property
    def title(self) -> str:
        return economy_title(self.economy, self.settings)

    def load(self) -> "Economy":
        from mirrlees_models.files.loading import load

        return load(self.economy, **self.changes)


@dataclass(frozen=True)
class Household:
    """Whose US tax a name such as us:2023 stands for."""

    filing_status: Annotated[
        str | None, option("NAME", "For us:YEAR: single, joint, separate or head-of-household.")
    ] = None
    children: Annotated[int | None, option("N", "For us:YEAR. By default, none.")] = None
    reform: Annotated[Path | None, option("FILE", "For us:YEAR: a Tax-Calculator reform.")] = None

    def load_taxes(self, names: list[Path]) -> list[Any]:
        """Return each tax. If some are US law, the household's options are for those alone."""
        from mirrlees_models.calibration.us_tax import is_us_name

        others = Household() if any(map(is_us_name, names)) else self
        return [(self if is_us_name(n) else others).load_tax(n, by_group=True) for n in names]

    def load_tax(self, name: Path | None, *, by_group: bool) -> Any:
        """Return US law, a TOML file's tax or a saved result's, which may differ `by_group`."""
        from mirrlees_models.calibration.us_tax import named_us_tax
        from mirrlees_models.files.loading import load_tax, load_taxes
        from mirrlees_models.results.saving import load_solution

        if law := named_us_tax(name, self.filing_status, self.children, self.reform):
            return law
        if self.filing_status is not None:
            raise InvalidEconomy("--filing-status belongs to a tax such as us:2023. Leave it out.")
        if name is None:
            return None
        if name.suffix.lower() != ".json":
            return load_taxes(name) if by_group else load_tax(name)
        saved = load_solution(name)
        differ = saved.economy.tagging and saved.tax is None
        return saved.schedules if by_group and differ else saved.schedule


def overrides(settings: list[str] | None) -> dict[str, Any]:
    """Return the values of --set by their keys."""
    from mirrlees_models.files.overrides import parse_settings

    return parse_settings(settings or [])


def economy_title(name: str, settings: list[str] | None) -> str:
    """Return what a report calls the economy that ECONOMY and --set describe."""
    title = Path(name).name.removesuffix(".toml")
    return f"{title} (modified)" if settings else title


def method_options(flags: dict[str, Any]) -> dict[str, Any]:
    """Return the method's options that were given, as Python values."""
    return {
        name: value if isinstance(value, bool) else parse_option(value)
        for name, value in flags.items()
        if value is not None
    }


def method_names(text: str) -> list[str]:
    """Return the methods in a list such as mwy,ode."""
    return [choice("method", name, METHODS) for name in text.replace(",", " ").split()]


def options_by_method(flags: dict[str, Any], names: list[str]) -> dict[str, dict[str, Any]]:
    """Hand each flag to every method that has it."""
    chosen: dict[str, dict[str, Any]] = {}
    for option, value in method_options(flags).items():
        takers = [n for n in names if option in METHODS[n].option_names]
        if not takers:
            flag = option.replace("_", "-")
            raise InvalidEconomy(f"--{flag} is an option of none of these methods. Leave it out.")
        for name in takers:
            chosen.setdefault(name, {})[option] = value
    return chosen


def parse_option(text: str) -> Any:
    """Return a flag's text as a number, a word, or a list where it has commas."""
    from mirrlees_models.files.overrides import parse_value

    if "," in text and not text.lstrip().startswith(("[", "{")):
        return [parse_value(part.strip()) for part in text.split(",") if part.strip()]
    return parse_value(text)


def parse_list(text: str) -> list[Any]:
    """Return a flag's text as a list, even if it has one value."""
    given = parse_option(text)
    return given if isinstance(given, list) else [given]


def parse_percentiles(text: str | None) -> list[float] | None:
    """Return the numbers of --percentiles, if it was given."""
    return None if text is None else percentile_list(parse_list(text))


def parse_range(name: str, text: str, most: int) -> list[Any]:
    """Return the evenly spaced numbers of START:STOP:COUNT."""
    parts = [parse_option(part.strip()) for part in text.split(":")]
    if len(parts) != 3:
        raise InvalidEconomy(f"The range of {name} is {text}. Write START:STOP:COUNT, as in 0:1:5.")
    start, stop = (number(f"An end of the range of {name}", end) for end in parts[:2])
    about_count = f"In START:STOP:COUNT, the count of {name}"
    count = whole_number(about_count, parts[2], at_least=2, at_most=most)
    weighted = (start * (count - 1 - step) + stop * step for step in range(count))
    # Rounding makes 0.3 of 0.30000000000000004, so that a sweep's journal knows the point again.
    values = [float(f"{value / (count - 1):.12g}") for value in weighted]
    return [int(value) for value in values] if all(v.is_integer() for v in values) else values


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command as Typer must see it, with one parameter for each option.

    A parameter whose type is a dataclass stands for that class's fields. `**flags` stands for the
    options in the table of methods.
    """
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        elif parameter.kind is parameter.VAR_KEYWORD:
            parameters += _method_flags()
        else:
            parameters.append(parameter)

    @wraps(command)
    def spread(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    by_keyword = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    spread.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    spread.__annotations__ = {each.name: each.annotation for each in parameters}
    return spread


def _method_flags() -> list[inspect.Parameter]:
    flags: dict[str, tuple[Any, str, list[str]]] = {}
    for name, method in METHODS.items():
        for kind, helps in ((str, method.options), (bool, method.switches)):
            for option, text in helps.items():
                flags.setdefault(option, (kind, text, []))[2].append(name)
    parameters = []
    for option, (kind, text, names) in flags.items():
        described = typer.Option(
            help=f"{text} For {', '.join(names)}.",
            metavar="VALUE" if kind is str else None,
            rich_help_panel="Options of the methods",
        )
        annotation, how = Annotated[kind | None, described], inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter(option, how, default=None, annotation=annotation))
    return parameters
