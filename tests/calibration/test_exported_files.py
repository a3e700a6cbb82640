"""Files as pandas, NumPy and R write them, and headings that mislead or say nothing."""

import io

import numpy as np
import pandas as pd
import pytest

import mirrlees_models as mm
from mirrlees_models.calibration.tax_tables import read_tax_file

PAY = pd.Series(np.random.default_rng(0).lognormal(10.3, 0.7, 201).round(), name="income")
WEIGHTS = np.where(PAY > 4e4, 100, 900)
WEIGHTED = np.average(PAY, weights=WEIGHTS)
RANKS = PAY.quantile([0.1, 0.25, 0.5, 0.75, 0.9, 0.99])


def csv(**columns):
    return pd.DataFrame({"income": PAY, **columns}).to_csv(index=False)


@pytest.mark.parametrize(
    "text",
    [
        RANKS.to_csv(),
        RANKS.to_csv(index_label="q"),
        RANKS.to_csv(sep=";", decimal=",", index_label="Anteil"),
        RANKS[::-1].to_csv(),
        RANKS.rename("{:.0%}".format).to_csv(),
        RANKS.rename("{:.0%}".format).to_csv(index_label="Percent below"),
        RANKS.rename(lambda p: round(100 * p)).to_csv(index_label="Position"),
        PAY.quantile(np.arange(1, 100) / 100).to_csv(),
        PAY.describe().to_csv(),
        PAY.describe(percentiles=RANKS.index).to_csv(),
    ],
    ids=range(10),
)
def test_ranks_with_no_known_heading_are_asked_about(read, text):
    with pytest.raises(mm.InvalidEconomy, match=r"--percentile-column 1\."):
        read(text)
    assert read(text, percentile_column="1").data["median"] == pytest.approx(PAY.median())


def test_a_description_across_columns_is_refused(read):
    with pytest.raises(mm.InvalidEconomy, match="describe"):
        read(PAY.to_frame().describe().T.to_csv())


def test_sorted_people_with_row_numbers_are_people(read):
    few = PAY[:40].sort_values(ignore_index=True)
    assert read(few.to_csv()).data["mean"] == pytest.approx(few.mean())


def test_body_weight_is_no_sampling_weight(read):
    assert read(csv(height_cm=170, weight_kg=WEIGHTS)).data["mean"] == pytest.approx(PAY.mean())
    assert read(csv(weight_kg=70, wgt=WEIGHTS)).data["mean"] == pytest.approx(WEIGHTED)
    text = csv(height=170, weight=WEIGHTS)
    with pytest.raises(mm.InvalidEconomy, match="--weight-column none"):
        read(text)
    assert read(text, weight_column="none").data["mean"] == pytest.approx(PAY.mean())


def test_unused_columns_are_named_as_possible_weights(read):
    text = csv(id=PAY.index, DB090=WEIGHTS)
    assert any("in DB090 were" in note and "--weight-column" in note for note in read(text).notes)
    assert read(text, weight_column="DB090").data["mean"] == pytest.approx(WEIGHTED)


@pytest.mark.parametrize("mark", " ,\t")
def test_row_names_from_r_have_no_heading(read, mark):
    rows = "".join(f'"{i + 1}"{mark}{PAY[i]}{mark}{WEIGHTS[i]}\n' for i in PAY.index)
    assert read(f'"income"{mark}"weight"\n{rows}').data["mean"] == pytest.approx(WEIGHTED)


@pytest.mark.parametrize("header", ["income weight", "A survey\nincome weight"])
def test_numpy_writes_its_header_as_a_comment(read, header):
    text = io.StringIO()
    np.savetxt(text, np.c_[PAY, WEIGHTS], header=header)
    assert read(text.getvalue()).data["mean"] == pytest.approx(WEIGHTED)


@pytest.mark.parametrize("heading", ["Chargeable income", "from"])
@pytest.mark.parametrize("last", ["Above 50,000", "Remainder"])
def test_widths_of_tax_brackets_are_not_thresholds(tmp_path, heading, last):
    path = tmp_path / "tax.csv"
    path.write_text(f'{heading},Rate\n"First 20,000",5%\n"Next 30,000",15%\n"{last}",35%\n')
    with pytest.raises(mm.InvalidEconomy, match="widths of brackets, not thresholds"):
        read_tax_file(path)
