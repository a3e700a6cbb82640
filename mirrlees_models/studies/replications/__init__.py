"""Published tables and figures, computed afresh."""
