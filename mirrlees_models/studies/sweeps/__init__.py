"""One economy at every point of a grid of parameters and methods."""
