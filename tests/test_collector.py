import gc

import pytest

import mirrlees_models as mm


@pytest.mark.parametrize("threshold", [(0, 10, 10), (500, 7, 9)])
def test_a_solve_leaves_the_collector_as_it_was_even_if_it_fails(threshold):
    usual = gc.get_threshold()
    gc.set_threshold(*threshold)
    try:
        mm.solve(mm.load("two-types"))
        with pytest.raises(mm.InvalidEconomy):
            mm.solve(mm.load("two-types"), max_iterations=-1)
        assert gc.isenabled() and gc.get_threshold() == threshold
    finally:
        gc.set_threshold(*usual)
