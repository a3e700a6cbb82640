"""The best tax within a family."""
