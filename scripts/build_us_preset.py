"""Print data/presets/us.toml, calibrated to the figures in data/published/lockwood.toml."""

from dataclasses import replace

import pandas as pd

import mirrlees_models as mm
from mirrlees_models.equilibrium.budget import close_budget
from mirrlees_models.files.economy_file import economy_text
from mirrlees_models.studies.replications.folder import published

COMMENTS = [
    "The US in 2014, with no income effects and fixed welfare weights, after Lockwood and Sial.",
    "Wages and the present tax are calibrated to the mean incomes of 11 groups, before and after "
    'tax, from Piketty, Saez and Zucman (2018), "Distributional National Accounts: Methods and '
    'Estimates for the United States", Quarterly Journal of Economics 133(2).',
    "Money is in 2014 dollars a year. The 5% with next to no income cannot work.",
]


def preset() -> str:
    economy = mm.calibrate(
        pd.DataFrame(published("lockwood")["groups"]),
        after_tax_column="mean_after_tax",
        preferences=mm.GHH(risk_aversion=0, frisch=0.33),
        spending_share=0,
        currency="$",
        dollar_year=2014,
    ).economy
    # The lowest 1% of earners join those with no income. Their tiny masses would make the
    # published iteration of `lockwood` too slow to run.
    # The budget is closed on the 1,100 types that the replication uses.
    types = replace(economy.types, count=1100, lowest=250.0, nonworker_share=0.05)
    economy = replace(economy, types=types, government=mm.Government(spending=0))
    economy = replace(economy, status_quo=close_budget(economy, economy.status_quo, "grant", 0.0))
    text = economy_text(replace(economy, types=replace(types, count=400)), COMMENTS)
    return text.replace('criterion = "utilitarian"', "consumption_power = -1.0")


if __name__ == "__main__":
    print(preset(), end="")
