"""From data on incomes to an economy."""
