"""Error bands for an optimum, from resamples of the microdata."""
