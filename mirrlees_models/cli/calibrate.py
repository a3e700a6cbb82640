"""`mirrlees calibrate`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

from mirrlees_models._support.disk import check_writable, real_path
from mirrlees_models._support.values import valid_text
from mirrlees_models.cli import options
from mirrlees_models.cli.options import option, switch
from mirrlees_models.cli.output import Destination, Format, PlotFile
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.results.study import render

_DATA, _ECONOMY = "Reading the data", "The economy"
_data, _present = partial(option, panel=_DATA), partial(option, panel="The present tax")
_economy, _bands = partial(option, panel=_ECONOMY), partial(option, panel="Error bands")
Text: TypeAlias = str | None
Number: TypeAlias = float | None


def calibrate(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="CSV, TSV, Excel, Stata, SPSS, SAS, R or Parquet."),
    ],
    income_column: Annotated[
        Text, _data("C", "A heading, letter or number, or a long table's variable.")
    ] = None,
    weight_column: Annotated[
        Text, _data("C", "The weights, or the brackets' counts, or none.")
    ] = None,
    percentile_column: Annotated[Text, _data("C", "A percentile table's ranks.")] = None,
    group_column: Annotated[
        Text, _data("C", "Groups in microdata, each with its own wages and tax.")
    ] = None,
    sheet: Annotated[Text, _data("NAME", "A sheet's name, or number from 1.")] = None,
    rows: Annotated[Text, _data("A-B", "The file's rows of data, such as 11-29.")] = None,
    where: Annotated[
        list[str] | None, _data("C=VALUE", "Keep the rows with this value. Repeatable.")
    ] = None,
    year: Annotated[Text, _data("Y", "Keep the rows of this year.")] = None,
    layout: Annotated[
        Text, _data("NAME", "microdata, percentiles, brackets or cumulative.")
    ] = None,
    values: Annotated[
        Text, _data("KIND", "A percentile table's thresholds, means or shares.")
    ] = None,
    decimal: Annotated[Text, _data("MARK", "The decimal mark: . or ,")] = None,
    missing: Annotated[
        list[float] | None, _data("CODE", "An income that means no answer. Repeatable.")
    ] = None,
    logs: Annotated[
        bool | None, switch("--logs/--no-logs", "Whether microdata give log incomes.", _DATA)
    ] = None,
    drop_negative_weights: Annotated[
        bool, _data("", "Leave out rows whose weight is negative.", "--drop-negative-weights")
    ] = False,
    top_code: Annotated[Number, _data("INCOME", "Where incomes are capped.")] = None,
    tax: Annotated[Path | None, _present("FILE", "A table of brackets, TOML, or us:YEAR.")] = None,
    tax_year: Annotated[Text, _present("Y", "The year in that table.")] = None,
    filing_status: Annotated[Text, _present("NAME", "The filing status there.")] = None,
    children: Annotated[int | None, _present("N", "For us:YEAR. By default, none.")] = None,
    reform: Annotated[
        Path | None, _present("FILE", "For us:YEAR: a Tax-Calculator reform.")
    ] = None,
    grant: Annotated[Number, _present("X", "Other transfers, paid to everyone.")] = None,
    tax_sheet: Annotated[Text, _present("NAME", "Its sheet.")] = None,
    tax_rows: Annotated[Text, _present("A-B", "Its rows.")] = None,
    tax_where: Annotated[
        list[str] | None, _present("C=VALUE", "Its rows with this value. Repeatable.")
    ] = None,
    tax_decimal: Annotated[Text, _present("MARK", "Its decimal mark.")] = None,
    tax_rate_column: Annotated[Text, _present("C", "Its column of marginal rates.")] = None,
    progressivity: Annotated[Number, _present("X", "Of an HSV tax, such as 0.181.")] = None,
    level: Annotated[Number, _present("X", "Its level. By default, the budget's.")] = None,
    after_tax_column: Annotated[Text, _present("C", "Infer it from net incomes.")] = None,
    tax_column: Annotated[Text, _present("C", "Infer it from taxes paid.")] = None,
    consumption_tax: Annotated[float, _present("X", "On the price before tax, as 0.19.")] = 0.0,
    smoothing: Annotated[
        Number, _present("X", "The spread of earnings around the plan. By default, as needed.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        _economy("KEY=VALUE", "Such as preferences.kind=ghh. Repeatable.", "--set"),
    ] = None,
    group_frisch: Annotated[
        list[str] | None, _economy("GROUP=X", "A group's own elasticity of hours. Repeatable.")
    ] = None,
    participation_elasticity: Annotated[
        Text, _economy("X", "One number, or some by income: 0=0.5,60000=0.")
    ] = None,
    employment_rate: Annotated[
        Text, _economy("X", "Match it with that elasticity. One number, or some by income.")
    ] = None,
    second_income_column: Annotated[
        Text, _economy("COLUMN", "Make each row a couple, with this second income.")
    ] = None,
    filing: Annotated[Text, _economy("NAME", "How couples are taxed: joint or individual.")] = None,
    migration_elasticity: Annotated[
        Text, _economy("X", "Of residents to consumption. One number, or some by income.")
    ] = None,
    foreign_tax: Annotated[
        Path | None, _economy("FILE", "The tax abroad. By default, the present tax.")
    ] = None,
    emigration_rate: Annotated[
        Number, _economy("X", "The share abroad now. By default, 0.05.")
    ] = None,
    spending_share: Annotated[
        Number, _economy("X", "Of output. By default, what the tax raises.")
    ] = None,
    pareto_index: Annotated[Number, _economy("X", "Of incomes, if known.")] = None,
    nonworkers: Annotated[
        bool, typer.Option(help="Keep those with no positive income.", rich_help_panel=_ECONOMY)
    ] = True,
    types: Annotated[int | None, _economy("N", "The number of types.")] = None,
    continuum: Annotated[
        bool, typer.Option(help="Let them stand for a continuum.", rich_help_panel=_ECONOMY)
    ] = True,
    currency: Annotated[str, _economy("SIGN", "A label for money.")] = "",
    dollar_year: Annotated[
        int | None, _economy("Y", "Of the data's dollars. By default, the US law's.")
    ] = None,
    accept_fit: Annotated[
        bool, _economy("", "Keep it even if the data seem to be misread.", "--accept-fit")
    ] = False,
    bootstrap: Annotated[
        int | None, _bands("N", "Solve N resamples, and give bands for the optimum.")
    ] = None,
    seed: Annotated[int | None, _bands("N", "Of the resamples. By default, 0.")] = None,
    workers: Annotated[
        int | None, _bands("N", "Local processes. By default, one for each core.")
    ] = None,
    progress: options.Progress = True,
    style: Format = None,
    output: Annotated[
        Path | None, option("FILE", "Write the economy to a .toml file, or the report.")
    ] = None,
    plot: PlotFile = None,
) -> None:
    """Make an economy from microdata, a percentile table or income brackets."""
    given = dict(locals())
    valid_text("--currency", currency)
    economy_file = output if output and output.suffix.lower() in (".toml", "") else None
    if economy_file:
        check_writable(economy_file)
    if output and real_path(output) in {
        real_path(path) for path in (file, tax, reform, foreign_tax) if path
    }:
        raise InvalidEconomy(f"--output would overwrite {output}, which is an input. Name another.")
    if bootstrap is None and (seed is not None or workers is not None):
        raise InvalidEconomy(
            "--seed and --workers belong to --bootstrap. Add it, or leave them out."
        )
    target = Destination(style, None if economy_file else output, plot)

    from mirrlees_models.calibration import calibrate as calibration

    own: tuple[str, ...] = ("file", "progressivity", "level", "settings", "style", "output", "plot")
    own += ("bootstrap", "seed", "workers", "progress")
    passed = {name: value for name, value in given.items() if name not in own}
    for name in ("participation_elasticity", "employment_rate", "migration_elasticity"):
        passed[name] = _by_income(f"--{name.replace('_', '-')}", given[name])
    passed |= {"where": _conditions("--where", where or []), "missing": missing or None}
    passed |= {"group_frisch": _by_group(group_frisch) if group_frisch else None}
    passed |= {"tax_where": _conditions("--tax-where", tax_where or [])}
    passed |= {"preferences": _preferences(settings or []), "tax": _tax(tax, progressivity, level)}
    result = calibration.calibrate(file, **passed)
    bands = None
    if bootstrap is not None:
        from mirrlees_models.studies import bootstrap as study

        bands = study.bootstrap(
            result, draws=bootstrap, seed=seed or 0, workers=workers, progress=progress
        )
    if economy_file:
        result.save(economy_file)
        print(f"The economy was written to {economy_file}.", file=sys.stderr)
    target.write(render(result, target.style, beside=bands))
    target.draw((bands or result).plot)
    if output and not economy_file:
        print(f"{output} has the report. For the economy, give a .toml file.", file=sys.stderr)
    elif output is None and target.style == "table":
        print("Add --output FILE.toml to write the economy.", file=sys.stderr)


def _conditions(option: str, texts: list[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InvalidEconomy(f"{option} got {text!r}. Write COLUMN=VALUE, such as country=US.")
    return dict(text.split("=", 1) for text in texts)


def _by_group(texts: list[str]) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in (text.rsplit("=", 1) for text in texts)}
    except ValueError:
        raise InvalidEconomy(
            f"--group-frisch got {' '.join(texts)!r}. Write GROUP=NUMBER, such as women=0.8."
        ) from None


def _by_income(option: str, text: str | None) -> Any:
    if text is None:
        return None
    try:
        if "=" not in text:
            return float(text)
        pairs = (pair.split("=") for pair in text.split(","))
        return {float(income): float(value) for income, value in pairs}
    except ValueError:
        raise InvalidEconomy(
            f"{option} got {text!r}. Write one number, such as 0.25, or pairs of "
            "INCOME=VALUE, such as 0=0.5,20000=0.25,60000=0."
        ) from None


def _preferences(settings: list[str]) -> Any:
    from mirrlees_models.files.economy_file import read_preferences
    from mirrlees_models.files.overrides import parse_settings, with_overrides

    document = with_overrides({"preferences": {}}, parse_settings(settings))
    if len(document) > 1:
        raise InvalidEconomy(
            "Here --set changes preferences only, such as preferences.frisch=0.33. Set other keys "
            "when you solve, or in the file that is written."
        )
    return read_preferences(document.get("preferences", {}))


def _tax(file: Path | None, progressivity: float | None, level: float | None) -> Any:
    from mirrlees_models.taxes.hsv import HSV

    if progressivity is None and level is not None:
        raise InvalidEconomy("--level belongs to an HSV tax. Give --progressivity too.")
    if progressivity is not None and file is not None:
        raise InvalidEconomy("--tax and --progressivity both give the present tax. Keep one.")
    return file if progressivity is None else HSV(progressivity=progressivity, level=level)
