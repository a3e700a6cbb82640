"""Every feature against every operation."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import mirrlees_models as mm
from mirrlees_models.errors import NotApplicable

ECONOMY = mm.Economy(
    types=mm.Types(wages=[0.5, 0.8, 1.2, 2.0], masses=[3, 4, 2, 1]),
    preferences=mm.Separable(),
    government=mm.Government(spending=0.05),
    status_quo=mm.Linear(rate=0.2, grant=0.05),
)
CES = mm.CustomUtility(expression="-log(0.5 * consumption**-1 + 0.5 * (1 - hours)**-1)")
TAG = mm.Tagging(groups=["short", "tall"], shares=[1, 3], wage_factors=[0.7, 1.1])
PRODUCTION = mm.Production(elasticity_of_substitution=2)
FEATURES = {
    "custom utility": {"preferences": CES},
    "welfare expression": {"welfare": mm.Welfare(expression="-exp(-utility)")},
    "participation": {"participation": mm.Participation(mean_cost=0.5)},
    "fixed hours": {"participation": mm.Participation(mean_cost=0.5, hours=0.4)},
    "tagging": {"tagging": TAG},
    "traits": {"traits": mm.Traits(independent={"frisch": [0.25, 1]})},
    "rate cap": {"limits": mm.Limits(max_marginal_rate=0.15)},
    "rate floor": {"limits": mm.Limits(min_marginal_rate=0.3)},
    "grant": {"limits": mm.Limits(grant=0.1)},
    "consumption floor": {"limits": mm.Limits(min_consumption=0.495)},
    "no losers": {"limits": mm.Limits(pareto_improving=True)},
    "production": {"production": PRODUCTION},
    "production with limits": {
        "production": PRODUCTION,
        "limits": mm.Limits(min_consumption=0.45, pareto_improving=True),
    },
    "together": {
        "preferences": mm.CustomUtility(expression="log(consumption) - hours**3 / 3"),
        "welfare": mm.Welfare(expression="-exp(-utility)"),
        "participation": mm.Participation(mean_cost=0.5),
        "tagging": TAG,
        "limits": mm.Limits(min_consumption=0.22),
    },
}
REFUSALS = {
    ("rate cap", "first-best"): "no tax schedule",
    ("rate floor", "first-best"): "no tax schedule",
    ("production", "ramsey, brackets"): "linear or hsv",
    ("production with limits", "ramsey, brackets"): "linear or hsv",
}


@cache
def economy_with(feature):
    return replace(ECONOMY, **FEATURES[feature])


@cache
def optimum(feature):
    return mm.solve(economy_with(feature), starts=1)


def certify(feature, _):
    found = optimum(feature)
    columns = {"income": found.income, "consumption": found.consumption}
    columns["grant"] = found.extra_columns.get("grant")
    columns["market_wage"] = found.extra_columns.get("market_wage")
    certificate = mm.certify(found.economy, **columns)
    assert certificate == found.certificate
    present = mm.evaluate(found.economy, mm.Linear(rate=0.1), close_budget="grant")
    columns = {"income": present.income, "consumption": present.consumption}
    assert not mm.certify(found.economy, **columns, grant=present.extra_columns.get("grant")).passed
    return [found]


def revenue_curve(feature, _):
    tax = mm.Linear(rate=0.3, grant=0.1)
    found = mm.evaluate(economy_with(feature), tax)
    row = mm.revenue_curve(economy_with(feature), tax, rates=[0.3]).iloc[0]
    assert (row["revenue"], row["welfare"]) == (found.parameters["revenue"], found.welfare)
    return [found]


def ramsey(family, **options):
    def run(feature, _):
        found = mm.solve(economy_with(feature), "ramsey", family=family, starts=2, **options)
        assert found.welfare <= optimum(feature).welfare + 1e-9
        return [found]

    return run


def first_best(feature, _):
    found = mm.solve(economy_with(feature), "first-best")
    assert found.welfare >= optimum(feature).welfare
    return [found]


def refine(feature, _):
    found = mm.refine(economy_with(feature), max_types=40)
    assert np.isfinite([found.welfare, found.rate_error]).all()
    return found.solutions


def compare(feature, folder):
    found = mm.compare(economy_with(feature), ["mirrlees", "status-quo", "fixed-point"])
    assert found.rows["status-quo"].loss_pct is not None
    assert "since it needs" in found.rows["fixed-point"].reason
    return found.solutions.values()


def sweep(feature, _):
    vary, methods = {"government.spending": [0.05]}, ["mirrlees", "status-quo"]
    table = mm.sweep(economy_with(feature), vary, methods, workers=1).table
    assert table["passed"].all()
    assert table["welfare"][0] >= optimum(feature).welfare - 1e-9
    return []


def explain_and_report(feature, folder):
    found = [optimum(feature), mm.evaluate(economy_with(feature), mm.Linear(grant=0.1))]
    assert all(len(each.explain().table) == each.income.size and str(each) for each in found)
    found[0].report(folder / "report.html")
    assert "The certificate passed" in (folder / "report.html").read_text()
    return found


OPERATIONS = {
    "status-quo": lambda feature, _: [mm.solve(economy_with(feature), "status-quo")],
    "evaluate": lambda feature, _: [
        mm.evaluate(economy_with(feature), mm.Linear(rate=0.3), close_budget="grant")
    ],
    "revenue curve": revenue_curve,
    "first-best": first_best,
    "ramsey, linear": ramsey("linear"),
    "ramsey, brackets": ramsey("brackets", thresholds=[0, 0.6]),
    "refine": refine,
    "certify": certify,
    "compare": compare,
    "sweep": sweep,
    "explain and report": explain_and_report,
}


@pytest.mark.filterwarnings("ignore::mirrlees_models.errors.GridWarning")
@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("feature", FEATURES)
def test_every_feature_works_with_every_operation(feature, operation, tmp_path):
    if reason := REFUSALS.get((feature, operation)):
        with pytest.raises(NotApplicable, match=reason):
            OPERATIONS[operation](feature, tmp_path)
        return
    for found in OPERATIONS[operation](feature, tmp_path):
        assert found.certificate.passed, found.certificate.failures


GRID = mm.load("heathcote-tsujiyama").types
NOT_WITH_PRODUCTION = {
    "custom utility": "keep wages in order",
    "traits": "keep wages in order",
    "welfare expression": "sum or minimum of utilities",
    "participation": "move with employment",
    "fixed hours": "move with employment",
    "tagging": "one group substitute",
    "rate cap": "a limit on rates",
    "rate floor": "a limit on rates",
    "grant": "earning nothing",
    "together": "cannot be combined",
}


@pytest.mark.parametrize("feature", [*FEATURES, "continuum"])
def test_production_combines_with_a_feature_or_says_why_not(feature):
    changes = FEATURES.get(feature) or {"types": replace(GRID, count=20, continuum=True)}
    changes = changes | {"production": PRODUCTION}
    if feature in NOT_WITH_PRODUCTION:
        with pytest.raises(NotApplicable, match=NOT_WITH_PRODUCTION[feature]):
            replace(ECONOMY, **changes)
    else:
        assert mm.solve(replace(ECONOMY, **changes)).certificate.claim == "global optimum"


IDLE = {
    "one group": {"tagging": mm.Tagging(groups=["all"] * 4)},
    "equal groups": {"tagging": mm.Tagging(groups=["a", "b"], shares=[1, 2])},
    "no cost": {"participation": mm.Participation(mean_cost=0)},
    "one trait": {"traits": mm.Traits(by_type={"frisch": [0.5] * 4})},
    "own formula": {"preferences": mm.CustomUtility(expression="log(consumption) - hours**3 / 3")},
    "own welfare": {"welfare": mm.Welfare(expression="utility")},
    "slack floor": {"limits": mm.Limits(min_consumption=0.01)},
}
METHODS = {
    "status-quo": {},
    "first-best": {},
    "mirrlees": {},
    "ramsey": {"family": "hsv", "starts": 2},
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("feature", IDLE)
def test_an_idle_feature_changes_nothing(feature, method):
    standard = mm.solve(ECONOMY, method, **METHODS[method])
    found = mm.solve(replace(ECONOMY, **IDLE[feature]), method, **METHODS[method])
    assert found.welfare_gain_pct == pytest.approx(standard.welfare_gain_pct, abs=1e-7)
    for name in ("income", "consumption", "marginal_rate"):
        expected = np.repeat(getattr(standard, name), found.income.size // 4)
        assert getattr(found, name) == pytest.approx(expected, abs=1e-7)


def random_economy(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 6))
    kind = mm.GHH if random.random() < 0.3 else mm.Separable
    choices = {
        "participation": mm.Participation(mean_cost=random.uniform(0.1, 1)),
        "tagging": mm.Tagging(groups=["a", "b"], shares=[1, 2], wage_factors=[0.8, 1.1]),
        "traits": mm.Traits(independent={"frisch": [0.3, random.uniform(0.5, 1)]}),
        "limits": mm.Limits(min_consumption=0.05),
    }
    chosen = random.choice(list(choices), int(random.integers(1, 3)), replace=False)
    return mm.Economy(
        types=mm.Types(
            wages=np.exp(random.normal(0.3, 0.4, count)), masses=random.uniform(1, 3, count)
        ),
        preferences=kind(risk_aversion=random.choice([0.5, 1, 2]), frisch=random.uniform(0.3, 1)),
        government=mm.Government(spending=random.uniform(0, 0.1)),
        **{name: choices[name] for name in chosen},
    )


@pytest.mark.parametrize("seed", range(8))
def test_seeing_more_is_worth_more(seed):
    economy = random_economy(seed)
    first, second = (mm.solve(economy, method, starts=2) for method in ("first-best", "mirrlees"))
    third = mm.solve(economy, "ramsey", family="linear", starts=2)
    assert first.welfare + 1e-9 >= second.welfare >= third.welfare - 1e-9


@pytest.mark.parametrize("feature", FEATURES)
def test_an_economy_and_its_model_make_one_claim_and_a_global_one_has_a_bound(feature):
    model = mm.mirrlees_model(economy_with(feature))
    certificate = mm.solve(model, starts=1).certificate
    assert certificate.claim == optimum(feature).certificate.claim
    assert (certificate.claim == "global optimum") == (certificate.duality_gap is not None)
    assert [name for name in vars(model) if name not in vars(type(model)()) and name[0] == "_"] == [
        "_declaration"
    ]
