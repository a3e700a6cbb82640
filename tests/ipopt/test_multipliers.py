import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from mirrlees_models.ipopt.multipliers import Indexed, Multipliers

READERS = {
    "index": lambda found: found["rows"],
    "get": lambda found: found.get("rows"),
    "pop": lambda found: found.pop("rows"),
    "popitem": lambda found: found.popitem()[1],
    "setdefault": lambda found: found.setdefault("rows"),
    "values": lambda found: list(found.values())[1],
    "items": lambda found: list(found.items())[1][1],
    "copy": lambda found: found.copy()["rows"],
    "unpack": lambda found: {**found}["rows"],
    "merge": lambda found: (found | {})["rows"],
    "merge into": lambda found: ({} | found)["rows"],
    "deep copy": lambda found: copy.deepcopy(found)["rows"],
    "pickle": lambda found: pickle.loads(pickle.dumps(found))["rows"],
}


@pytest.mark.parametrize("way", READERS)
def test_every_way_of_reading_an_indexed_multiplier_gives_a_series(way):
    found = Multipliers(budget=1.0, rows=Indexed([3, 5], np.array([0.5, 0.0])))
    pd.testing.assert_series_equal(READERS[way](found), pd.Series([0.5, 0.0], [3, 5]))
