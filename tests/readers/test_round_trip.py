"""Whatever economy we write, we can read."""

import json
import math
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomli_w
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

import mirrlees_models as mm
from mirrlees_models._support.disk import write_text
from mirrlees_models.files.economy_file import economy_document, economy_text, read_economy
from mirrlees_models.files.loading import parse_toml
from mirrlees_models.results.tables import json_text

BASE = mm.load("two-types")
LABELS = st.text() | st.text(" \"'\\\n\r\t#[],=-1e\x7f\x00ł₹", max_size=120)
NAMES = st.sampled_from(["α", "größe", "系数", "inf", "true", "a_1"])  # noqa: RUF001
POSITIVE = st.floats(1e-20, 1e20)
RATES = st.floats(-0.5, 0.9)
TAXES = st.one_of(
    st.builds(mm.Linear, rate=RATES, grant=POSITIVE),
    st.builds(mm.HSV, progressivity=RATES, level=st.floats(0.1, 10)),
    st.builds(mm.Brackets, thresholds=st.just([0, 2]), rates=st.tuples(RATES, RATES)),
)


@st.composite
def economies(draw):
    count = draw(st.integers(1, 30))

    def one_each(values):
        return draw(st.lists(values, min_size=count, max_size=count))

    name, tax = draw(NAMES), draw(TAXES)
    custom = mm.CustomUtility(
        expression=f"log(consumption)\n - {name} * hours**2", parameters={name: draw(POSITIVE)}
    )
    trait = mm.Traits(by_type={name: one_each(st.floats(0.5, 2))})
    utility = [
        {"preferences": mm.GHH(frisch=draw(st.floats(0.1, 2)))},
        {"preferences": custom},
        {"preferences": replace(custom, parameters={}), "traits": trait},
    ]
    return mm.Economy(
        types=mm.Types(wages=one_each(st.floats(1e-6, 1e6)), masses=one_each(POSITIVE)),
        welfare=mm.Welfare(weights=one_each(POSITIVE)),
        tagging=draw(st.sampled_from([None, mm.Tagging(groups=one_each(LABELS))])),
        units=mm.Units(currency=draw(LABELS)),
        status_quo=draw(st.sampled_from([None, tax, tax + tax])),
        **draw(st.sampled_from(utility)),
    )


@given(economy=economies(), comment=LABELS)
@example(replace(BASE, tagging=mm.Tagging(groups=["single with children " * 5, "b c"])), "")
@example(replace(BASE, units=mm.Units(currency="[\n    1,\n]")), "a\nb = 1")
def test_an_economy_comes_back_from_toml_and_from_json(tmp_path_factory, economy, comment):
    path = tmp_path_factory.mktemp("written") / "economy.toml"
    write_text(path, economy_text(economy, [comment]))
    assert mm.load(path) == economy
    assert read_economy(json.loads(json_text(economy_document(economy)[0]))) == economy


@pytest.mark.parametrize("ends", [(-1, math.inf), (-math.inf, 1)])
def test_an_infinite_end_of_a_distribution_comes_back(tmp_path, ends):
    wages = stats.truncnorm(*ends, loc=5, scale=0.5)
    grid = mm.WageGrid(distribution=wages, count=9, truncate_below=1)
    economy = mm.Economy(types=grid, preferences=mm.Separable())
    text = economy_text(economy)
    (tmp_path / "written.toml").write_text(text)
    (tmp_path / "typed.toml").write_text(text.replace('"inf"', "inf").replace('"-inf"', "-inf"))
    mm.solve(economy, "first-best").save(tmp_path / "saved.json")
    # The first release wrote Infinity in TOML, and in JSON null for either infinity.
    released = text.replace('"inf"', "Infinity").replace('"-inf"', "-Infinity")
    assert "Infinity" in released
    (tmp_path / "old.toml").write_text(released)
    saved = (tmp_path / "saved.json").read_text().replace('"format": 2', '"format": 1')
    (tmp_path / "old.json").write_text(saved.replace('"inf"', "null").replace('"-inf"', "null"))
    for path in tmp_path.iterdir():
        again = mm.load(path) if path.suffix == ".toml" else mm.load_solution(path).economy
        assert np.array_equal(again.masses, economy.masses), path.name


@given(LABELS.map(lambda label: f"{label} = Infinity, {label}"))
def test_the_word_infinity_is_a_number_only_outside_quotes(label):
    text = f"# It's old\n{tomli_w.dumps({'label': label})}ends = [-Infinity, Infinity] # \"\n"
    assert parse_toml(text, "old.toml") == {"label": label, "ends": [-math.inf, math.inf]}


def test_a_new_file_has_format_2_and_states_its_grid_in_full():
    grid = mm.WageGrid(distribution=mm.Lognormal(log_mean=0, log_standard_deviation=0.5))
    written = tomllib.loads(economy_text(mm.Economy(types=grid, preferences=mm.GHH())))
    types = written["types"]
    assert (written["format"], types["count"], types["continuum"]) == (2, 400, True)
    assert [types["lowest"], types["highest"]] == grid.wages[[0, -1]].tolist()
