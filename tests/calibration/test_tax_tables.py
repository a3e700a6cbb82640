import pytest

import mirrlees_models as mm
from mirrlees_models.calibration.tax_tables import read_tax_file

LONG = """year,incomeTaxRate,incomeGreaterThan,incomeNotGreaterThan,filingStatus
2019,0.1,0,10000,single
2019,0.3,40001,,single 
2019,0.2,10001,40000,single
2019,0.1,0,,headOfHousehold
1864,0.05,600,10000,single
1864,0.1,10000,600,single
"""  # noqa: W291
EXPECTED = mm.Brackets(thresholds=[0, 10_000, 40_000], rates=[0.1, 0.2, 0.3])


@pytest.fixture
def read(tmp_path):
    def tax(text, **options):
        (tmp_path / "tax.csv").write_text(text, encoding="utf-8")
        return read_tax_file(tmp_path / "tax.csv", **options)[0]

    return tax


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LONG, {"year": 2019, "filing_status": "Single"}),
        ("From;Rate (%)\n0;10\n10 000;20\n40 000;30\nSource: the law\n", {}),
        ("upper,rate\n10000,10%\n40000,20%\n,30%\n", {}),
        (
            "Rate\tSingle\tJoint\n10%\t$0 to $10,000\t$0 to $20,000\n"
            "20%\t$10,001 to $40,000\t$20,001 to $80,000\n30%\t$40,001 or more\tOver $80,000\n",
            {"filing_status": "single"},
        ),
    ],
    ids=range(4),
)
def test_layouts_of_one_tax(read, text, options):
    assert read(text, **options) == EXPECTED


def test_an_exemption_and_a_wrong_top_bound(read):
    assert read(LONG, year=1864)(20_000) == pytest.approx(0.05 * 9400 + 0.1 * 10_000)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LONG, {}, "--tax-year: 1864, 2019"),
        (LONG, {"year": 2019}, "--filing-status: headOfHousehold, single"),
        ("from,to,rate\n0,10,0.1\n20,,0.2\n", {}, "starts at 20"),
        ("from,to,rate\n0,10,\n10,,0.2\n", {}, "row 2: rate is"),
    ],
    ids=range(4),
)
def test_a_doubtful_tax_is_refused(read, text, options, message):
    with pytest.raises(mm.InvalidEconomy, match=message):
        read(text, **options)
