"""US federal taxes on wages, from Tax-Calculator.

Tax-Calculator compiles for most of a minute, unless a variable of the environment is set before
it is imported. That setting lasts as long as the process, and would slow the user's own work with
it. So it runs in a process of its own.
"""

import atexit
import contextlib
import io
import os
import signal
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from mirrlees_models._support.disk import PathLike, read_text
from mirrlees_models._support.extras import import_extra, require_extra
from mirrlees_models._support.values import Array, choice, shown, whole_number
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.taxes.dollars import HIGHEST, TOLERANCE, Dollars
from mirrlees_models.taxes.from_function import tax_from_function
from mirrlees_models.taxes.schedule import Tax, marked

# Tax-Calculator's code for each.
FILING_STATUSES = {"single": 1, "joint": 2, "separate": 3, "head-of-household": 4}
_EXTRA = "taxcalc", "taxcalc", "The US tax code"
_ADULT_AGE = 40
_BATCH = 128
_IDLE_SECONDS = 60


def us_tax(
    year: int,
    *,
    filing_status: str = "single",
    children: int = 0,
    reform: PathLike | Mapping[str, Any] | None = None,
) -> Tax:
    """Return US federal income tax and the employee's payroll taxes, in dollars of that year.

    The household's only income is one earner's wages. It takes the standard deduction and claims
    every credit. This needs the extra `taxcalc`, but the schedule that it returns does not.
    An economy that is given the schedule puts it into its own year's dollars.

    Parameters
    ----------
    year
        From 2013 to the last year that Tax-Calculator projects.
    filing_status
        "single", "joint", "separate" or "head-of-household". Adults are 40 years old.
    children
        The number of children, who are from 6 to 12 years old.
    reform
        A Tax-Calculator reform: its JSON file, or a dict such as ``{"II_rt7": {2023: 0.45}}``.
        It must change this household's tax in that year.
    """
    year = whole_number("year", year, at_least=0, at_most=9999)
    choice("filing_status", filing_status, FILING_STATUSES)
    children = whole_number("children", children, at_least=0, at_most=20)
    if isinstance(reform, str | os.PathLike):
        # Tax-Calculator would take other text for an address to download from.
        read_text(reform)
        reform = os.path.abspath(reform)
    elif not isinstance(reform, Mapping | None):
        raise InvalidEconomy(f"reform is {shown(reform)}. Give a JSON file's path, or a dict.")
    require_extra(*_EXTRA)
    return _process().submit(_schedule, year, filing_status, children, reform).result()


def is_us_name(name: Any) -> bool:
    """Return whether a tax is given by a name such as us:2023."""
    return isinstance(name, str | os.PathLike) and str(name).lower().startswith("us:")


def named_us_tax(
    name: Any, filing_status: str | None, children: int | None, reform: Any
) -> Tax | None:
    """Return the tax that a name such as us:2023 stands for, or None if it is no such name."""
    if not is_us_name(name):
        if children is not None or reform is not None:
            raise InvalidEconomy(
                "--children and --reform belong to the US tax code. Give a tax such as us:2023, "
                "or leave them out."
            )
        return None
    text = str(name)
    if not (text[3:].isdecimal() and len(text) == 7):
        raise InvalidEconomy(f"The tax is {shown(text)}. Write us: and a year, as in us:2023.")
    status = "single" if filing_status is None else filing_status
    return us_tax(int(text[3:]), filing_status=status, children=children or 0, reform=reform)


@cache
def _process() -> Any:
    from loky import ProcessPoolExecutor

    # loky complains of an executor that outlives its own modules.
    atexit.register(_process.cache_clear)
    return ProcessPoolExecutor(
        1,
        timeout=_IDLE_SECONDS,
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
        env={"NOTAXCALCJIT": "1"},
    )


def _schedule(year: int, filing_status: str, children: int, reform: Any) -> Tax:
    taxcalc = import_extra(*_EXTRA)
    first, last = taxcalc.Policy.JSON_START_YEAR, taxcalc.Policy.LAST_BUDGET_YEAR
    if not first <= year <= last:
        raise InvalidEconomy(
            f"year is {year}, but Tax-Calculator {taxcalc.__version__} has the law from {first} to "
            f"{last}. Give one of those years, or a table of brackets."
        )
    household = year, filing_status, children
    law = _law(taxcalc, _present_law(taxcalc), *household)
    if reform is not None:
        unreformed, law = law, _law(taxcalc, _reformed(taxcalc, reform), *household)
        incomes = np.concatenate([[0, HIGHEST], law.breakpoints, unreformed.breakpoints])
        if np.abs(law(incomes) - unreformed(incomes)).max() <= TOLERANCE:
            raise InvalidEconomy(
                f"The reform changes nothing in {year} for filing status {filing_status} and "
                f"children = {children}. Check that its changes are dated {year} or earlier, and "
                "that they bear on such a household's wages."
            )
    return marked(law, _dollars=Dollars(year, _consumer_prices(taxcalc)))


def _consumer_prices(taxcalc: Any) -> dict[int, float]:
    growth = taxcalc.GrowFactors()
    years = range(growth.first_year, growth.last_year + 1)
    levels = np.cumprod([growth.factor_value("ACPIU", year) for year in years])
    return dict(zip(years, levels.tolist(), strict=True))


def _law(taxcalc: Any, policy: Any, year: int, filing_status: str, children: int) -> Tax:
    records = _households(taxcalc, year, filing_status, children)
    calculator = taxcalc.Calculator(policy=policy, records=records)

    def due(incomes: Array) -> Array:
        batches = np.split(incomes, range(_BATCH, incomes.size, _BATCH))
        return np.concatenate([_due(calculator, np.resize(b, _BATCH))[: b.size] for b in batches])

    return tax_from_function(due, highest=HIGHEST, tolerance=TOLERANCE, vectorized=True)


@cache
def _present_law(taxcalc: Any) -> Any:
    return taxcalc.Policy()


def _reformed(taxcalc: Any, reform: Any) -> Any:
    policy, name = taxcalc.Policy(), reform if isinstance(reform, str) else "The reform"
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            changes = policy.read_json_reform(reform) if isinstance(reform, str) else dict(reform)
            policy.implement_reform(changes)
    except Exception as error:
        # Each layer of Tax-Calculator has its own exceptions for a wrong reform.
        cause = " ".join(str(error).split())[:300]
        cause = "it is not valid JSON" if "decode JSON" in cause else cause
        raise InvalidEconomy(
            f"{name} is refused by Tax-Calculator: {cause}. Give its parameters by "
            'year, as in {"II_rt7": {"2023": 0.45}} in a file.'
        ) from None
    return policy


def _households(taxcalc: Any, year: int, filing_status: str, children: int) -> Any:
    import pandas as pd

    adults = 1 + (filing_status == "joint")
    columns = {
        "RECID": np.arange(_BATCH) + 1,
        "MARS": FILING_STATUSES[filing_status],
        "XTOT": adults + children,
        "EIC": min(children, 3),
        "n21": adults,
        "age_head": _ADULT_AGE,
        "age_spouse": _ADULT_AGE * (adults - 1),
        **dict.fromkeys(("n24", "nu13", "nu18"), children),
    }
    records = taxcalc.Records(pd.DataFrame(columns), start_year=year, gfactors=None, weights=None)
    # Later releases let a household claim a credit only if its random draw is low enough.
    if hasattr(records, "credit_claim_urn"):
        records.credit_claim_urn[:] = 0
    return records


def _due(calculator: Any, wages: Array) -> Array:
    for name in ("e00200", "e00200p"):
        calculator.array(name, wages.copy())
    calculator.calc_all()
    employer, employee, medicare = (
        calculator.policy_param(f"FICA_{name}")
        for name in ("ss_trt_employer", "ss_trt_employee", "mc_trt_employer")
    )
    # The total includes the employer's payroll taxes, whose rates a reform can set apart.
    pensions = calculator.array("ptax_oasdi") * employer / (employer + employee or 1)
    return calculator.array("combined") - pensions - medicare * wages - calculator.array("ubi")
