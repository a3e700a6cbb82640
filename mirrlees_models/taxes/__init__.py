"""Tax schedules."""
