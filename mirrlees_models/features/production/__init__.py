"""Wages that respond to the tax, since they are the marginal products of the types' hours."""
