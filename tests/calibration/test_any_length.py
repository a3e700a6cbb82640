"""Neither the length of a file nor the order of its rows may change what is read."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mirrlees_models as mm
from mirrlees_models.files.tabular.delimited import read_delimited
from mirrlees_models.files.tabular.number_parsing import parse_number, plain_numbers

FORMS = ["{!r}", "{:.0f}", "{:.3f}", "{:,.0f}", "{:,.2f}", "${:,.2f}", "{:.4e}", " {:.1f} "]
WORDS = ["", "NA", "None", "null", "nan", "inf", ".", "n/a", "true", "0x10", "1_000", "2020-01-02"]
SWAP = str.maketrans(",.", ".,")


@st.composite
def columns(draw):
    form, swap = draw(st.sampled_from(FORMS)), draw(st.sampled_from([{}, SWAP]))
    numbers = st.floats(-1e3, 1e7).map(lambda value: form.format(value).translate(swap))
    return draw(st.lists(numbers | numbers | st.sampled_from(WORDS), min_size=1, max_size=6))


def parsed(cells, delimiter, zeros):
    """Return the cells as numbers, or the error, and as labels, after some rows of zeros."""
    quoted = [f'"{cell}"' if delimiter in cell else cell for cell in ["0"] * zeros + cells]
    lines = [f"id{delimiter}income", *(f"7{delimiter}{cell}" for cell in quoted)]
    table = read_delimited("data", "\n".join(lines).encode())
    labels = table.cells[1].iloc[zeros:].tolist()
    try:
        return repr(table.numbers(1)[zeros:].tolist()), labels
    except mm.InvalidEconomy as error:
        return str(error).split(": ", 1)[1], labels


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(columns(), st.sampled_from(",;\t"), st.sampled_from([499, 600, 11_000, 270_000]))
def test_each_cell_is_parsed_alike_at_any_length(cells, delimiter, zeros):
    short = parsed(cells, delimiter, 5)
    assert parsed(cells, delimiter, zeros) == short
    assert short[1] == cells


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(columns() | st.lists(st.text("0129.,-+e ", max_size=7)), st.sampled_from(".,"))
def test_the_array_conversion_agrees_with_the_one_for_a_cell(cells, mark):
    for cell, value in zip(cells, plain_numbers(pd.Series(cells, dtype=str), mark), strict=True):
        assert np.isnan(value) or value == parse_number(cell)[".,".index(mark)]


def test_a_late_doubtful_number_raises_the_question(read):
    text = "id;income\n" + "1;0\n" * 300_000 + "".join(f"1;{k}.890\n" for k in range(20, 60))
    with pytest.raises(mm.InvalidEconomy, match="--decimal"):
        read(text)
    assert read(text, decimal=",", nonworkers=False).fit["median"] == pytest.approx(4e4, rel=0.05)


def test_uneven_rows_keep_their_places():
    text = 'Title\n\nname,income\n"a\nb",1\nshort\n\nc, "2,500"\nd,3,\n# e,4\nf,5\n'
    table = read_delimited("data", text.encode())
    incomes = pd.Series(table.numbers(1), table.cells.index).dropna()
    assert incomes.to_dict() == {4: 1, 7: 2500, 8: 3, 10: 5}
    with pytest.raises(mm.InvalidEconomy, match="never closed"):
        read_delimited("data", b'income,name\n1,a\n2,"b\n3,c\n4,d\n')


@pytest.mark.filterwarnings("ignore:.*top code")
@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 1000), st.sampled_from([300, 3000]), st.sampled_from([np.inf, 9e4]))
def test_shuffling_microdata_changes_nothing(tmp_path_factory, seed, rows, cap):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("data") / "data.csv"
    income = np.minimum(random.lognormal(10, 0.9, rows).round(-3), cap)
    frame = pd.DataFrame(
        {"sector": random.choice(["NA", "all", "farm"], rows, p=[0.5, 0.05, 0.45])}
    )
    frame["income"] = np.where(random.random(rows) < 0.2, np.nan, income)
    frame["weight"] = random.lognormal(0, 1, rows)
    frame["net"] = 2000 + income * random.uniform(0.6, 0.8, rows)
    found = []
    for order in (
        frame,
        frame.sample(frac=1, random_state=seed),
        frame.sort_values("income")[::-1],
    ):
        order.to_csv(path, index=False, na_rep="NA")
        found.append(mm.calibrate(path, after_tax_column="net", types=200))
    for other in found[1:]:
        assert other.notes == found[0].notes
        assert other.table["data"].tolist() == pytest.approx(found[0].table["data"].tolist())
        assert other.fit == pytest.approx(found[0].fit, rel=1e-5)
