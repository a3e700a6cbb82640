"""One row for each person or household, with any weights and any of a survey's codes."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from mirrlees_models._support.formatting import counted, readable
from mirrlees_models._support.values import Array
from mirrlees_models.calibration.columns import (
    INCOME,
    NOT_MONEY,
    WEIGHT,
    Columns,
    income_column,
    is_headed_as_logs,
)
from mirrlees_models.calibration.incomes import Groups, Sample
from mirrlees_models.errors import InvalidEconomy
from mirrlees_models.files.tabular.bracket_labels import income_range, income_ranges, is_total
from mirrlees_models.files.tabular.number_parsing import (
    is_missing,
    key_of,
    parse_number,
    same_label,
    text_of,
)
from mirrlees_models.files.tabular.table import YEAR, Table, labelled_rows

# Totals and notes are looked for this near the ends.
_MARGIN = 50
_BODY_WEIGHT = r"(kgs?|lbs?)\b|\b(kilo(gram)?s?|pounds|grams?|oz)\b|body|birth|körper"
_HEIGHT = r"height|\bbmi\b|^(grösse|größe|taille|altura|estatura)( cm)?$"
_NO_ANSWER = (
    r"refus|declin|know|missing|\bn[o ]t (to )?(say|answer|appl|ask|avail|stated|report|in univ)|"
    r"\bno (answer|resp|data)|non ?resp|inappl|skip|^(dk|na|n a|iap|nap|niu|n i u)\b|"
    r"keine angabe|weiss nicht|verweiger|trifft nicht|sait pas|no sabe|no contesta"
)


def read(table: Table, columns: Columns) -> Sample | Groups:
    """Return the rows that have an income and a weight, in rising order, or their brackets."""
    numeric = table.numeric_columns()
    weight = _weight_column(table, columns, numeric)
    other = None
    if columns.after_tax is not None:
        other = table.column(columns.after_tax, "--after-tax-column")
    elif columns.tax is not None:
        other = table.column(columns.tax, "--tax-column")
    elif columns.second_income is not None:
        other = table.column(columns.second_income, "--second-income-column")
    group = None if columns.group is None else table.column(columns.group, "--group-column")
    candidates = [c for c in numeric if c not in (weight, other, group)]
    if not table.described(INCOME, candidates):
        worded = [c for c in table.described(INCOME, table.cells) if c not in numeric]
        candidates += [c for c in worded if _holds_bands(table, c)]
    income = income_column(table, columns.income, candidates)
    weighting = "no weights" if weight is None else f"weights from {table.heading(weight)}"
    unused = [c for c in numeric if c not in (income, other)]
    hint = _weight_hint(table, unused) if weight is None and columns.weight is None else ""
    table.notes.append(f"Incomes are from {table.heading(income)}, with {weighting}.{hint}")
    amounts = [income] if other is None else [income, other]
    _check_codes_occur(table, amounts, columns.missing)
    bands = None
    if _holds_bands(table, income):
        incomes, bands = _band_numbers(table, income, columns.missing)
        _check_bands(table, income, other, is_counted=bool(hint) and incomes.size <= 2 * len(bands))
    else:
        table, incomes = _people(_without_totals_and_notes(table, income), income)
        incomes = _without_codes(table, income, incomes, columns.missing)
    for column in table.matching(YEAR):
        if len(years := table.values(column)) > 1:
            table.notes.append(f"Rows of {len(years):,} years are pooled. --year picks one.")

    weights = np.ones(incomes.size) if weight is None else table.numbers(weight)
    _check(table, income, incomes, np.isinf(incomes), "Give a finite number")
    if weight is not None:
        _check(table, weight, weights, np.isinf(weights), "Give a finite number")
        if not columns.drop_negative_weights:
            fix = "A weight cannot be negative. Leave such rows out with --drop-negative-weights"
            _check(table, weight, weights, weights < 0, fix)
    kept = np.ones(incomes.size, dtype=bool)
    codes, names = (None, []) if group is None else labelled_rows(table, group)
    for reason, dropped in (
        ("no income", np.isnan(incomes)),
        ("a negative weight", weights < 0),
        ("no weight, or a weight of 0", ~(weights > 0)),
        ("no group", np.False_ if codes is None else codes < 0),
    ):
        table.note_left_out((dropped & kept).sum(), f"with {reason}")
        kept &= ~dropped
    if not kept.any():
        raise InvalidEconomy(f"{table.name} has no row with an income and a weight above 0.")
    incomes = incomes if kept.all() else incomes[kept]
    if bands is not None:
        counts = np.bincount(incomes.astype(int), weights[kept], len(bands))
        return _as_brackets(table, income, bands, counts.astype(float))
    if weight is None and other is None and group is None:
        incomes, weights = np.sort(incomes), weights[: incomes.size]
    else:
        rows, incomes = _sorted_with_rows(incomes)
        rows = rows if kept.all() else np.flatnonzero(kept)[rows]
        weights = weights[rows]
    base = _base_of_logs(table, income, incomes, columns.logs)
    incomes = base**incomes if base else incomes
    after = None
    if other is not None:
        after = table.numbers(other, money=True)[rows]
        after = _without_codes(table, other, after, columns.missing)
        after = base**after if base and is_headed_as_logs(table, other) else after
        after = after if columns.tax is None else incomes - after
    total = float(weights.sum())
    weights /= total
    if after is not None and columns.second_income is not None:
        return _couples(table, Sample(incomes, weights, total, income, second_incomes=after))
    if codes is None:
        return Sample(incomes, weights, total, income, after)
    used, groups = np.unique(codes[rows], return_inverse=True)
    return Sample(incomes, weights, total, income, after, groups, tuple(names[i] for i in used))


def _couples(table: Table, sample: Sample) -> Sample:
    """Return the rows whose second income is known."""
    known = ~np.isnan(sample.second_incomes)  # type: ignore[arg-type]
    if not known.any():
        raise InvalidEconomy(f"{table.name} has no row with two incomes. Write 0 for no income.")
    table.note_left_out((~known).sum(), "with no second income given")
    return sample.take(np.flatnonzero(known))


def _check_bands(table: Table, income: int, other: int | None, is_counted: bool) -> None:
    start = f"{table.name}: {table.heading(income)} holds ranges of income"
    if other is not None:
        raise InvalidEconomy(f"{start}, so no tax can be inferred. Give --tax or --progressivity.")
    if is_counted:
        raise InvalidEconomy(f"{start}, with a row for each. Name the counts with --weight-column.")


def _base_of_logs(table: Table, column: int, ordered: Array, logs: bool | None) -> float | None:
    """Return the base if the sorted numbers are logarithms of incomes, or else None."""
    name = table.heading(column)
    if logs:
        if ordered[-1] > 40:
            raise InvalidEconomy(
                f"{table.name}: {name} reaches {readable(ordered[-1])}, which is too large for the "
                "logarithm of an income. Leave --logs out, or give --missing if it is a code."
            )
        base = 10.0 if table.described("log ?10", [column]) else math.e
        table.notes.append(f"{name} was taken as logarithms to base {base:.4g}.")
        return base
    if logs is None and is_headed_as_logs(table, column):
        raise InvalidEconomy(
            f"{table.name}: {name} seems to hold logarithms. Give --logs if it does, or --no-logs "
            "if it holds incomes."
        )
    # Incomes vary by far more than their logarithms do.
    low, middle, high = ordered[(np.array([0.1, 0.5, 0.9]) * ordered.size).astype(int)]
    if logs is None and middle > 2 and ordered[-1] < 25 and high - low < 0.6 * middle:
        table.warnings.append(
            f"{name} was taken as incomes, but its values, around {middle:.3g}, look like "
            "logarithms. Give --logs or --no-logs to say which."
        )
    return None


def _sorted_with_rows(values: Array) -> tuple[Any, Array]:
    """Return `argsort` and the sorted values, several times as fast for millions of rows.

    A plain sort of integers is far quicker than an indirect one. So each row's number replaces
    the last bits of its value, and a second sort orders the rows that differ only there.
    """
    last_bits = (1 << values.size.bit_length()) - 1
    keys = values.view(np.int64) & ~last_bits
    # The bits of negative numbers sort in reverse.
    keys[values < 0] ^= np.iinfo(np.int64).max & ~last_bits
    keys |= np.arange(values.size, dtype=np.uint32)
    keys.sort()
    keys &= last_bits
    values = values[keys]
    if (values[1:] < values[:-1]).any():
        order = np.argsort(values, kind="stable")
        return keys[order], values[order]
    return keys, values


def _weight_column(table: Table, columns: Columns, numeric: list[int]) -> int | None:
    if columns.weight is not None:
        unweighted = str(columns.weight).casefold() == "none"
        return None if unweighted else table.column(columns.weight, "--weight-column")
    others = table.described(rf"{_BODY_WEIGHT}|weighted.*({INCOME})|({INCOME}).*weighted", numeric)
    found = [c for c in table.described(WEIGHT, numeric) if c not in others]
    if columns.income is not None:
        found = [c for c in found if c != table.column(columns.income, "--income-column")]
    heights = table.described(_HEIGHT, table.cells)
    if heights and (plain := table.described("^(weight|wt|gewicht|poids|peso)$", found)):
        raise InvalidEconomy(
            f"{table.name}: beside {table.heading(heights[0])}, {table.heading(plain[0])} may be "
            "body weight. Give --weight-column with the column of sampling weights "
            f"({table.listing(found)}), or --weight-column none."
        )
    found = table.matching("^weights?$", found) or found
    return table.one_of(found, "weights", "--weight-column") if found else None


def _weight_hint(table: Table, unused: list[int]) -> str:
    """Return a sentence on the columns that could be weights under a heading that is not known."""
    labels = table.matching(NOT_MONEY) + ([] if table.key(0) else [0])
    if not (unused := [c for c in unused if c not in labels]):
        return ""
    return (
        f" The numbers in {table.listing(unused)} were not used. If a column holds sampling "
        "weights, name it with --weight-column."
    )


def _without_totals_and_notes(table: Table, income: int) -> Table:
    """Leave out the labelled totals near either end, and the notes and empty rows at the end."""
    cells, count = table.cells, len(table.cells)
    near = sorted({*range(min(3, count)), *range(max(count - _MARGIN, 0), count)})
    ends = pd.concat([cells.iloc[:3], cells.iloc[max(count - _MARGIN, 3) :]])
    rows = dict(zip(near, ends.to_numpy(dtype=object).tolist(), strict=True))
    labels = {(j, cell) for row in rows.values() for j, cell in enumerate(row) if is_total(cell)}
    # A word that many rows share, such as "all", is a value and marks no total.
    labels = {
        (j, cell) for j, cell in labels if (cells[j] == cell).sum() == (ends[j] == cell).sum() <= 5
    }
    totals = [
        i for i in near if any(rows[i][j] is not pd.NA and rows[i][j] == cell for j, cell in labels)
    ]
    last = count - 1
    while last in rows and (last in totals or _is_note(rows[last], income)):
        last -= 1
    dropped = sorted({*totals, *range(last + 1, count)})
    table.note_left_out(
        sum(not all(map(is_missing, rows[i])) for i in dropped), "of totals or notes"
    )
    table = table.only(slice(last + 1))
    inner = [i for i in totals if i <= last]
    return table.only(~np.isin(np.arange(last + 1), inner)) if inner else table


def _people(table: Table, income: int) -> tuple[Table, Array]:
    """Return the rows and their incomes, without repeats of the header or a total with no label."""
    incomes = table.numbers(income, strict=False, money=True)
    kept, cells = np.ones(incomes.size, dtype=bool), table.cells[income]
    if (blank := np.isnan(incomes)).any():
        heading = table.headings[income][-1:]
        words = [
            c for c in pd.unique(cells[blank]).tolist() if heading and same_label(c, heading[0])
        ]
        kept = ~cells.isin(words).to_numpy() if words else kept
        # Any other word in the column is an error, which this raises.
        table.only(blank & kept).numbers(income)
    if incomes.size > 5 and incomes[-1] > 0:
        rest = incomes[:-1][~blank[:-1]].sum() if blank.any() else incomes[:-1].sum()
        kept[-1] &= abs(rest / incomes[-1] - 1) >= 1e-6
    if kept.all():
        return table, incomes
    table.note_left_out((~kept).sum(), "of totals or headings")
    return table.only(kept), incomes[kept]


def _is_note(row: list[object], place: int) -> bool:
    filled = [cell for cell in row if not is_missing(cell)]
    if len(filled) == 1 and isinstance(filled[0], str) and re.search(r"[^\W\d]{3}", filled[0]):
        return parse_number(filled[0]) is None
    return parse_number(row[place]) is None and not any(map(parse_number, row[1:]))


def _check(table: Table, column: int, values: Array, wrong: Any, fix: str) -> None:
    if wrong.any():
        i = int(wrong.argmax())
        raise InvalidEconomy(
            f"{table.name}, row {table.cells.index[i]:,}: {table.heading(column)} is "
            f"{readable(values[i])}. {fix}."
        )


def _without_codes(table: Table, column: int, values: Array, missing: tuple[float, ...]) -> Array:
    """Return a column's values, with NaN for the `missing` codes and those labelled no answer."""
    labels = table.value_labels.get(column, {})
    codes = [
        code for code in labels if not isinstance(code, str) and _no_answer(code, labels[code])
    ]
    if codes and (count := int(np.isin(values, _as_stored(table, column, codes)).sum())):
        rows = counted(count, "row")
        table.notes.append(f"In {rows}, the label of {table.heading(column)} means no answer.")
    codes = _as_stored(table, column, [*codes, *missing])
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


def _check_codes_occur(table: Table, columns: list[int], missing: tuple[float, ...]) -> None:
    """Refuse a code that is in none of these columns, since the real code would stay in."""
    values = {column: table.numbers(column, strict=False) for column in columns if missing}
    for code in missing:
        if not any(_as_stored(table, c, [code])[0] in values[c] for c in columns):
            raise InvalidEconomy(
                f"{table.name}: no row of {table.listing(columns)} has the code {code:.15g}. The "
                f"values run from {np.nanmin(values[columns[0]]):.15g} to "
                f"{np.nanmax(values[columns[0]]):.15g}. Correct --missing, or leave it out."
            )


def _as_stored(table: Table, column: int, codes: list[Any]) -> list[float]:
    """Return codes in the column's precision. Single precision stores 99999999 as 1e8."""
    single = re.search(r"(?i)float(32|\[)", str(table.cells[column].dtype))
    return np.array(codes, dtype=np.float32 if single else float).tolist()


def _no_answer(code: float, label: str) -> bool:
    if income_range(label) or re.search(r"top|bottom|loss|max", key_of(label)):
        return False
    # In any language, a labelled code such as -2 or 99998 is no amount.
    odd = code < 0 or re.fullmatch(r"9{3,}\d", f"{code:.0f}")
    return bool(odd or re.search(_NO_ANSWER, key_of(label)))


def _holds_bands(table: Table, column: int) -> bool:
    """Return whether most of a column's first answers are ranges, or codes labelled as ranges."""
    labels = table.value_labels.get(column, {})
    texts = [text_of(labels.get(cell, cell)) for cell in table.sample(column) if text_of(cell)]
    answers = [text for text in texts if not re.search(_NO_ANSWER, key_of(text))]
    ranges = [found for found in map(income_range, answers) if found]
    return len(set(ranges)) >= 3 and 2 * len(ranges) > len(answers)


def _band_numbers(table: Table, column: int, missing: tuple[float, ...]) -> tuple[Array, Array]:
    """Return each row's place among the ranges, or NaN for no answer, and the sorted ranges."""
    labels, cells = table.value_labels.get(column, {}), table.cells[column]
    if labels:
        cells = pd.Series(_without_codes(table, column, table.numbers(column), missing))
    places, distinct = pd.factorize(cells)
    texts = [text_of(labels.get(cell, cell)) for cell in distinct.tolist()]
    ranges = income_ranges(texts)
    for place, text in enumerate(texts):
        if not (ranges[place] or is_missing(text) or re.search(_NO_ANSWER, key_of(text))):
            fix = f"give --missing {distinct[place]:.15g}" if labels else "empty those cells"
            raise InvalidEconomy(
                f"{table.name}, row {table.cells.index[np.argmax(places == place)]:,}: "
                f"{table.heading(column)} is {text!r}, which is no range like '5,000 to 9,999'. "
                f"Correct it, or {fix} if it means no answer."
            )
    bands = sorted({found for found in ranges if found})
    numbers = [bands.index(found) if found else np.nan for found in ranges]
    return np.array([*numbers, np.nan])[places], np.array(bands)


def _as_brackets(table: Table, column: int, bands: Array, counts: Array) -> Groups:
    """Return the brackets that have people, from their bounds and their counts."""
    (lower, upper), counts = bands[counts > 0].T, counts[counts > 0]
    # "Under $5,000" may follow "No income".
    lower[1:] = np.where(np.isinf(lower[1:]) & (upper[:-1] <= 0), 0, lower[1:])
    if (overlaps := lower[1:] < upper[:-1]).any():
        raise InvalidEconomy(
            f"{table.name}: the ranges in {table.heading(column)} overlap at "
            f"{readable(upper[overlaps.argmax()])}. Pick the rows of one survey with --year or "
            "--where, or correct the labels."
        )
    table.notes.append(f"{table.heading(column)} holds ranges, so people were counted by bracket.")
    thresholds = np.append(lower, upper[-1])
    thresholds[1:][upper <= 0] = 0
    thresholds[np.isinf(thresholds)] = np.nan
    ranks, means = np.append(0, np.cumsum(counts) / counts.sum()), np.full(counts.size, np.nan)
    return Groups("brackets", counts.size, ranks, thresholds, means, column, float(counts.sum()))
