"""What is given in an economy whose households save, and the file that holds it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from mirrlees_models._support.disk import PathLike
from mirrlees_models._support.values import Value, at_most_one, choice, number, whole_number
from mirrlees_models.economy.preferences import GHH
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.economy_file import check_format
from mirrlees_models.files.loading import read_preset_or_file
from mirrlees_models.files.overrides import with_overrides
from mirrlees_models.files.sections import Table, build, check_keys, folded, section, table_of
from mirrlees_models.insurance.wages import WageProcess

MAX_NODES = 10_000
# A transition holds two numbers for each type, node and year: 2.4 GB at this limit.
MAX_STATES = 150_000_000
FORMAT = 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Market(Value):
    """The asset that households trade, and what the status quo is calibrated to.

    Parameters
    ----------
    kind
        "huggett", with bonds in zero net supply, or "aiyagari", with firms' capital.
    interest_rate, discount_factor
        Give one, and the other is calibrated. The default is an interest rate of 4%.
    constrained_share, borrowing_limit
        The share of households at the borrowing limit, or that limit as a multiple of output
        for each household. Give one, and the other is calibrated. The default is a share of
        10% in "huggett" and a limit of 0 in "aiyagari".
    capital_share, depreciation
        Of the Cobb-Douglas firms in "aiyagari".

    Examples
    --------
    >>> Market(kind="huggett", borrowing_limit=0.5).labor_share
    1.0
    """

    kind: str = "huggett"
    interest_rate: float | None = None
    discount_factor: float | None = None
    constrained_share: float | None = None
    borrowing_limit: float | None = None
    capital_share: float = 0.36
    depreciation: float = 0.08

    def __post_init__(self) -> None:
        choice("kind", self.kind, ("huggett", "aiyagari"))
        for pair in _RIVALS:
            at_most_one("market", **{name: getattr(self, name) for name in pair})
        self._check_number("capital_share", above=0, below=1)
        self._check_number("depreciation", at_least=0, below=1)
        limits: dict[str, dict[str, float]] = {
            "interest_rate": {"above": self.lowest_interest_rate, "below": 1},
            "discount_factor": {"above": 0, "below": 1},
            "constrained_share": {"above": 0, "below": 1},
            "borrowing_limit": {"at_least": 0},
        }
        for name, limit in limits.items():
            self._check_optional(name, **limit)
        if self.borrowing_limit == 0 and not self.has_capital:
            raise InvalidEconomy(
                "borrowing_limit is 0, so nobody can lend and no interest rate is determined. Give "
                "a limit above 0. The schedule no_insurance is the optimum with no saving."
            )

    @property
    def has_capital(self) -> bool:
        """Whether firms use capital."""
        return self.kind == "aiyagari"

    @property
    def labor_share(self) -> float:
        """Earnings as a share of output."""
        return 1 - self.capital_share * self.has_capital

    @property
    def lowest_interest_rate(self) -> float:
        """The rate at which the demand for loans has no limit."""
        return 0.0 - self.depreciation if self.has_capital else -1.0


_RIVALS = (("interest_rate", "discount_factor"), ("constrained_share", "borrowing_limit"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Government(Value):
    """The status quo: the tax ``z - level * z**(1 - progressivity)`` on earnings z.

    Parameters
    ----------
    spending_share
        Spending as a share of the status quo's output. The tax's level is set to pay for it,
        and spending stays at that amount under every other schedule.
    progressivity
        0 is a flat tax.

    Examples
    --------
    >>> Government(progressivity=0.1).spending_share
    0.188
    """

    spending_share: float = 0.188
    progressivity: float = 0.181

    def __post_init__(self) -> None:
        for name in ("spending_share", "progressivity"):
            self._check_number(name, above=-1, below=1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Numerics(Value):
    """How finely the economy is solved.

    Parameters
    ----------
    asset_nodes, asset_top
        The asset grid's size, and its top as a multiple of output for each household. Both grow
        if households gather at the top.
    horizon
        The years after which a transition has reached its steady state.
    max_iterations
        The limit for each schedule's fixed point.

    Examples
    --------
    >>> Numerics(asset_nodes=800).horizon
    300
    """

    asset_nodes: int = 400
    asset_top: float = 300.0
    horizon: int = 300
    max_iterations: int = 60

    def __post_init__(self) -> None:
        self._check_number("asset_top", at_least=10, below=1e7)
        for name, least, most in (
            ("asset_nodes", 50, MAX_NODES),
            ("horizon", 20, 3000),
            ("max_iterations", 1, 10_000),
        ):
            self._set(name, whole_number(name, getattr(self, name), at_least=least, at_most=most))


@dataclass(frozen=True, kw_only=True, eq=False)
class Economy(Value):
    """An economy with wage risk and one asset. The arguments are the sections of its file.

    Only what was declared is stored, so a changed economy is calibrated afresh.

    Examples
    --------
    >>> Economy(market=Market(kind="aiyagari"), wages=WageProcess(types=20))
    <Economy: aiyagari, 20 types>
    """

    market: Market = field(default_factory=Market)
    wages: WageProcess = field(default_factory=WageProcess)
    preferences: GHH = field(default_factory=lambda: GHH(risk_aversion=1.5))
    government: Government = field(default_factory=Government)
    numerics: Numerics = field(default_factory=Numerics)

    def __post_init__(self) -> None:
        self._check_sections(
            "mm.insurance.", wages="mm.insurance.WageProcess(...)", preferences="mm.GHH(...)"
        )
        number("preferences.risk_aversion", self.preferences.risk_aversion, above=0, below=30)
        frisch, index = self.preferences.frisch, self.wages.pareto_index
        if self.wages.tail == "pareto" and 1 + frisch >= index:
            raise InvalidEconomy(
                f"preferences.frisch is {frisch:g}, so top earnings have no mean: they grow as the "
                f"wage to the power 1 + frisch, and the Pareto index is {index:g}. Give an "
                f"elasticity below {index - 1:g}, raise wages.pareto_index, or set "
                'wages.tail to "lognormal".'
            )
        number("preferences.frisch", frisch, below=10)
        number("government.progressivity", self.government.progressivity, above=-1 / frisch)
        if self.government.spending_share >= self.market.labor_share:
            raise InvalidEconomy(
                f"government.spending_share is {self.government.spending_share:g}, but only "
                f"earnings are taxed, and they are {self.market.labor_share:g} of output. No tax "
                "meets that target. Give a smaller share."
            )
        states = self.wages.types * self.numerics.asset_nodes * self.numerics.horizon
        if states > MAX_STATES:
            raise InvalidEconomy(
                f"wages.types, numerics.asset_nodes and numerics.horizon multiply to {states:,}, "
                f"and memory limits that to {MAX_STATES:,}. Lower one of them."
            )

    def __repr__(self) -> str:
        return f"<Economy: {self.market.kind}, {self.wages.types} types>"


_SECTIONS: dict[str, Any] = {each.name: each.type for each in fields(Economy)}


def load(
    economy: PathLike, *, types: int | None = None, overrides: Mapping[str, Any] | None = None
) -> Economy:
    """Load "huggett", "aiyagari" or a TOML file. A key that is left out has the presets' value.

    Parameters
    ----------
    types
        The number of wage types.
    overrides
        New values by dotted key. None removes a key. Setting a parameter, such as
        "market.borrowing_limit", drops the target that would calibrate it.

    Examples
    --------
    >>> load("huggett", types=20, overrides={"wages.persistence": 0.8})
    <Economy: huggett, 20 types>
    """
    document = with_overrides(read_preset_or_file(economy, "insurance")[0], overrides or {})
    _drop_rivals(document, overrides or {})
    return _read(document if types is None else with_overrides(document, {"wages.types": types}))


def economy_document(economy: Economy) -> Table:
    """Return the sections of a file that describes this economy."""
    return {name: section(getattr(economy, name)) for name in _SECTIONS}


def _drop_rivals(document: Table, overrides: Mapping[str, Any]) -> None:
    for pair in _RIVALS:
        for name, rival in (pair, pair[::-1]):
            if overrides.get(f"market.{name}") is not None and f"market.{rival}" not in overrides:
                document["market"] = table_of("market", document["market"])
                document["market"].pop(rival, None)


def _read(document: Table) -> Economy:
    check_format(document.get("format", 1), FORMAT)
    check_keys("", document, ["format", *_SECTIONS])
    tables = {name: table_of(name, document.get(name, {})) for name in _SECTIONS}
    choice("preferences.kind", folded(tables["preferences"].pop("kind", "ghh")), ["ghh"])
    tables["preferences"] = section(Economy().preferences) | tables["preferences"]
    if "kind" in tables["market"]:
        tables["market"]["kind"] = folded(tables["market"]["kind"])
    return Economy(**{name: build(kind, name, tables[name]) for name, kind in _SECTIONS.items()})
