"""The layouts of statistics offices, and the formats of surveys."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import mirrlees_models as mm

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLAIN = (
    "band,people,total\nUnder 10,10,50\n10 to 20,30,450\n20 to 50,40,1200\n50 and over,20,1600\n"
)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("band,people,total\nUnder 10,10,50\n10+,90,3250\n20+,60,2800\n50+,20,1600\n", {}),
        ("band,people,total\nAll,100,3300\n10+,90,3250\n20+,60,2800\n50+,20,1600\n", {}),
        (
            "band,cumulative number,mean\nUnder 10,10,5\nUnder 20,40,12.5\nUnder 50,80,21.25\n"
            "Total,100,33\n",
            {},
        ),
        (
            "from,people,total\n0,100,3300\n10,90,3250\n20,60,2800\n50,20,1600\n",
            {"layout": "cumulative"},
        ),
    ],
    ids=range(4),
)
def test_cumulative_rows_are_differenced(read, text, options):
    found = read(text, **options)
    assert (found.data["count"], found.data["mean"]) == (100, pytest.approx(33))
    assert found.fit == pytest.approx(read(PLAIN).fit, rel=1e-4)


def test_cumulative_counts_cannot_rise(read):
    with pytest.raises(mm.InvalidEconomy, match="row 3: people is less"):
        read("band,people\n0+,100\n10+,50\n20+,60\n50+,20\n")


@pytest.mark.parametrize("labels", ["Under 10;10+;20+;50+", "Under 10;10-20;20-50;50+"])
def test_a_column_named_value_beside_brackets_counts_people(read, labels):
    counts = [10, 90, 60, 20] if "10+" in labels else [10, 30, 40, 20]
    text = "region,income,value\n" + "".join(
        f"{k},{label},{k * count}\n"
        for k in range(1, 8)
        for label, count in zip(labels.split(";"), counts, strict=True)
    )
    with pytest.raises(mm.InvalidEconomy, match="--where 'region=VALUE'"):
        read(text)
    assert read(text, where={"region": 3}).data["count"] == 300


def test_a_value_inside_its_bracket_is_an_income(read):
    rows = "".join(f"{k // 10 * 10} to {k // 10 * 10 + 10},{k}\n" for k in range(10, 50))
    assert read("band,value\n" + rows).data["mean"] == pytest.approx(29.5)


def test_brackets_may_carry_their_percentiles(read):
    text = "Range,Households,Percentile\nUnder 10,10,\n10-20,30,10%\n20-50,40,40%\n50+,20,80%\n"
    assert read(text).data["count"] == 100


def test_a_size_on_the_upper_bound_alone(read):
    text = "band,n\n$0-500,10\n$500-1k,10\n$1-5k,30\n$5-20k,40\n$20k+,10\n"
    assert read(text).points[1].tolist() == [500, 1000, 5000, 20_000]


@pytest.mark.parametrize(
    "headings",
    [
        "p10,p50,p90,p999",
        "pctl10,pctl50,pctl90,pctl99_9",
        "10th percentile,Median,90th percentile,99.9th percentile",
        "wage_p10,wage_p50,wage_p90,wage_p99_9",
        "10%,50%,90%,99.9%",
    ],
)
def test_percentiles_across_columns(read, headings):
    rows = "".join(f"{2000 + k},{5 * k},{30 * k},{90 * k},{800 * k}\n" for k in range(1, 41))
    with pytest.raises(mm.InvalidEconomy, match="--year: 2001"):
        read(f"year,{headings}\n{rows}")
    found = read(f"year,{headings}\n{rows}", year=2002)
    assert found.points[0] == pytest.approx([0.1, 0.5, 0.9, 0.999])
    assert found.points[1].tolist() == [10, 60, 180, 1600]


def test_two_series_of_percentiles_and_means_of_fifths(read):
    text = "pre_p10,pre_p50,pre_p90,net_p10,net_p50,net_p90\n10,40,100,8,32,80\n"
    with pytest.raises(mm.InvalidEconomy, match="--income-column: pre, net"):
        read(text)
    found = read(text, income_column="pre", after_tax_column="net")
    assert found.economy.status_quo.rates == pytest.approx(0.2, abs=1e-3)
    fifths = ",".join(f"{w} fifth" for w in ("Lowest", "Second", "Third", "Fourth", "Highest"))
    assert read(f"{fifths}\n15,40,70,110,250\n").data["mean"] == pytest.approx(97)


def test_microdata_may_carry_percentiles_across_columns(read):
    rows = "".join(f"{k},10,30,50\n" for k in range(10, 50))
    assert read("income,p10,p50,p90\n" + rows).data["mean"] == pytest.approx(29.5)


@pytest.mark.parametrize("time", ["time", "TIME_PERIOD"])
def test_eurostat(read, time):
    points = {"D1": 9, "D2": 13, "QU1": 13, "Q1": 14, "D5": 21, "D9": 40, "P95": 51, "P99": 90}
    text = (
        f"quantile,indic_il,currency,geo\\{time}\t2021 \t2020 \nD10,TC,EUR,AT\t: \t: c\n"
        + "".join(
            f"{code},SHARE,{unit},{geo}\t3.5 b\t: \n"
            f"{code},TC,{unit},{geo}\t{k * point}000 bp\t{point} e\n"
            for code, point in points.items()
            for k, geo in ((1, "AT"), (2, "BE"))
            for unit in ("EUR", "PPS")
        )
    )
    for options, question in [
        ({}, "--year: 2020, 2021"),
        ({"year": 2021}, "'currency=VALUE': EUR, PPS"),
        ({"year": 2021, "where": {"currency": "EUR"}}, "'geo=VALUE': AT, BE"),
        ({"where": {"indic_il": "SHARE"}}, "indic_il=TC"),
    ]:
        with pytest.raises(mm.InvalidEconomy, match=question):
            read(text, **options)
    found = read(text, year=2021, where={"currency": "EUR", "geo": "BE"})
    assert found.points[0] == pytest.approx([0.1, 0.2, 0.25, 0.5, 0.9, 0.95, 0.99])
    assert found.data["median"] == 42_000


SURVEY = pd.DataFrame({"income": 1000.0 * np.arange(1, 41), "sex": [1, 2] * 20, "weight": 2.0})
SEXES = {"sex": {1: "Male", 2: "Female"}}


@pytest.mark.parametrize("writer", ["write_sav", "write_por", "write_xport"])
def test_spss_and_sas_files(read, tmp_path, writer):
    labels = {"variable_value_labels": SEXES} if writer == "write_sav" else {}
    getattr(pyreadstat, writer)(SURVEY, str(tmp_path / "survey"), **labels)
    found = read(None, "survey", where={"sex": "female" if labels else 2})
    assert (found.data["count"], found.data["mean"]) == (40, pytest.approx(21_000))


def test_statas_value_labels_and_yearly_dates(read, tmp_path):
    frame = SURVEY.assign(year=pd.to_datetime(["2019"] * 20 + ["2020"] * 20))
    frame.to_stata(
        tmp_path / "s.dta", write_index=False, value_labels=SEXES, convert_dates={"year": "ty"}
    )
    for sex in ("Female", "2"):
        assert read(None, "s.dta", year="2020", where={"sex": sex}).data["mean"] == pytest.approx(
            31e3
        )
    with pytest.raises(mm.InvalidEconomy, match="Female, Male"):
        read(None, "s.dta", where={"sex": "f"})
    with pytest.raises(mm.InvalidEconomy, match="2019, 2020"):
        read(None, "s.dta", year=2021)
