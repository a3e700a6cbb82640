"""Households' responses to a tax schedule, and its budget."""
