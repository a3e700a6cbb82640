import json
import pickle
import tomllib

import numpy as np
import pytest

import mirrlees_models as mm
from mirrlees_models._support.figures import new_figure
from mirrlees_models.equilibrium.decentralisation import decentralise
from mirrlees_models.files.tax_sections import read_tax, tax_section
from mirrlees_models.taxes.pieces import TERMS, rate_at, tax_at

INCOMES = np.array([0.03, 0.4, 0.9, 1.3, 2.7, 11.0])
FORMULAS = [
    (mm.Linear(rate=0.3, grant=0.2), lambda y: 0.3 * y - 0.2),
    (mm.HSV(progressivity=0.2, level=0.9), lambda y: y - 0.9 * y**0.8),
    (
        mm.Polylog(coefficients=[0.4, 0.1, 0.02], grant=0.1, reference_income=2),
        lambda y: y * (0.34 + 0.06 * np.log(y / 2) + 0.02 * np.log(y / 2) ** 2) - 0.1,
    ),
    (
        mm.Brackets(thresholds=[0, 1, 2], rates=[-0.1, 0.5, 0.3], grant=0.1),
        lambda y: -0.1 * y + 0.6 * np.maximum(y - 1, 0) - 0.2 * np.maximum(y - 2, 0) - 0.1,
    ),
    (mm.Benefit(amount=0.3, income_limit=0.5), lambda y: -0.3 * (y <= 0.5)),
    (mm.Benefit(amount=0.2, income_limit=0), lambda y: -0.2 * (y <= 0)),
    (
        mm.Benefit(amount=0.3, income_limit=0.5, phase_out=0.5),
        lambda y: -np.clip(0.3 - 0.5 * (y - 0.5), 0, 0.3),
    ),
    (
        mm.Tabulated(incomes=[0.5, 1, 3], taxes=[0, 0.1, 0.9]),
        lambda y: 0.2 * (y - 0.5) + 0.2 * np.maximum(y - 1, 0),
    ),
]
TOTAL = sum(tax for tax, _ in FORMULAS), lambda y: sum(formula(y) for _, formula in FORMULAS)
MENU = decentralise(mm.load("two-types"), np.array([1.2, 1.7]), np.array([0.8, 1.9]))


@pytest.mark.parametrize(("tax", "formula"), [*FORMULAS, TOTAL])
def test_values_and_rates_follow_the_formula(tax, formula):
    assert tax(INCOMES) == pytest.approx(formula(INCOMES), abs=1e-13)
    slopes = (formula(INCOMES + 1e-7) - formula(INCOMES - 1e-7)) / 2e-7
    assert tax.marginal_rate(INCOMES) == pytest.approx(slopes, abs=1e-6)
    assert tax(INCOMES.reshape(2, 3).T) == pytest.approx(formula(INCOMES).reshape(2, 3).T)
    assert tax_at(tax.pieces, 1.3) == tax(1.3)
    assert rate_at(tax.pieces, 1.3) == tax.marginal_rate(1.3)


def test_a_sum_keeps_its_parts_notches_and_breakpoints():
    total = TOTAL[0]
    assert total(0) == pytest.approx(-(0.2 + 0.1 + 0.1 + 0.3 + 0.2 + 0.3 + 0.1))
    assert total(0.5 + 1e-12) - total(0.5) == pytest.approx(0.3)
    assert total.breakpoints == pytest.approx([0, 0.5, 1, 1.1, 2])
    assert (FORMULAS[0][0] + FORMULAS[3][0]).pieces.shape[1] == TERMS


def test_the_rate_at_a_threshold_is_the_next_units():
    assert FORMULAS[3][0].marginal_rate([0, 1, 2]) == pytest.approx([-0.1, 0.5, 0.3])


@pytest.mark.parametrize("tax", [*(tax for tax, _ in FORMULAS), TOTAL[0], MENU, MENU + TOTAL[0]])
def test_a_schedule_survives_a_file_and_a_pickle(tax):
    saved = read_tax("tax", json.loads(json.dumps(tax_section(tax))))
    for copy in (saved, pickle.loads(pickle.dumps(tax))):
        assert copy == tax
        assert np.array_equal(copy(INCOMES), tax(INCOMES))


def test_the_sections_of_a_file_add_up():
    text = """
        [[tax.brackets]]
        thresholds = [0, 30000]
        rates = [0.10, 0.30]
        [[tax.benefit]]
        amount = 10000
        income_limit = 15000
    """
    tax = read_tax("tax", tomllib.loads(text)["tax"])
    assert tax([15_000, 15_001, 40_000]) == pytest.approx([-8500, 1500.1, 6000])


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"brackets": {"thresholds": [0, 2, 1], "rates": [0, 0, 0]}}, r"brackets.thresholds\[2\]"),
        ({"brackets": {"thresholds": [1], "rates": [0]}}, "Start the list at 0"),
        ({"brackets": {"thresholds": [0, 1], "rates": [0.1, 35]}}, r"rates\[1\] is 35.*0.35"),
        ({"brackets": {"thresholds": [0, 1], "rates": [0.1]}}, "rates has 1 entries"),
        ({"linear": [{"rate": 0.1}, {"rate": -35}]}, r"tax.linear\[1\].rate is -35"),
        ({"hsv": {"progressivity": 18.1}}, "write 0.181"),
        ({"polylog": {"coefficients": [48.9, 11.9]}}, r"coefficients\[0\] is 48.9"),
        ({"benefit": {"amount": 1, "income_limit": 1, "phase_out": 50}}, "phase_out is 50"),
        ({"benefit": {"amount": 1}}, "income_limit is missing"),
        ({"tabulated": {"incomes": [1], "taxes": [0]}}, "two or more"),
        ({"bracket": {}}, "Did you mean 'brackets'"),
        ({}, "has no schedule"),
    ],
)
def test_a_wrong_entry_is_named(section, message):
    with pytest.raises(mm.InvalidEconomy, match=message):
        read_tax("tax", section)


def test_negative_income_is_refused():
    with pytest.raises(mm.InvalidEconomy, match="income has -1"):
        mm.Linear(rate=0.1)([1, -1])


def test_the_plot_reaches_beyond_the_last_threshold():
    line = FORMULAS[3][0].plot(new_figure().add_subplot()).lines[0]
    assert line.get_xdata().max() > 2
    assert set(line.get_ydata()) == {-0.1, 0.5, 0.3}
