"""The result of every method, its certificate, and its saved form."""
