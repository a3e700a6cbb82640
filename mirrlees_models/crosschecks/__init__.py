"""The literature's methods in numba. None calls Ipopt or starts from its answer."""
