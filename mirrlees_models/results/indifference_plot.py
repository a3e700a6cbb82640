"""`plot_indifference_curves`, for users."""

from mirrlees_models._support.figures import Axes
from mirrlees_models._support.values import shown
from mirrlees_models.errors import InvalidEconomy, NotApplicable
from mirrlees_models.results.indifference import draw, why_no_diagram
from mirrlees_models.results.solution import Solution


def plot_indifference_curves(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Draw each type's bundle and its indifference curve through it, and return the Axes.

    A type prefers whatever lies above its curve. So an incentive constraint binds where one
    type's curve passes through another's bundle, and is broken where it passes below. A curve's
    slope at its own bundle is 1 less the marginal rate. If the result has a `tax`, income
    after that tax is drawn too. Types of mass 0 are left out.

    Raises
    ------
    NotApplicable
        If there are more than 12 types, or hours are fixed.

    Examples
    --------
    >>> import mirrlees_models as mm
    >>> from matplotlib.figure import Figure
    >>> best = mm.solve(mm.load("two-types"), "fixed-point")
    >>> plot_indifference_curves(best, ax=Figure().add_subplot()).get_ylabel()
    'Consumption'
    """
    if not isinstance(solution, Solution):
        raise InvalidEconomy(f"solution is {shown(solution)}. Give what mm.solve returns.")
    solution._require_rates()
    if reason := why_no_diagram(solution.economy):
        raise NotApplicable(reason)
    return draw(solution, ax)
