"""The evidence for a result, from its economy and allocation alone. It imports no solver."""
