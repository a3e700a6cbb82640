"""The Mirrlees model with limits, tags, participation, a user's formulas and several traits."""
