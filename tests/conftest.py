import importlib.util
import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(params=["cyipopt", "casadi"])
def backend(request):
    """Each route to Ipopt. One that REQUIRED_BACKENDS names may not be skipped."""
    if importlib.util.find_spec(request.param) is None:
        if request.param in os.environ.get("REQUIRED_BACKENDS", ""):
            pytest.fail(f"{request.param} is required here, and is not installed.")
        pytest.skip(f"{request.param} is not installed.")
    return request.param
