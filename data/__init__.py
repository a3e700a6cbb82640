"""Preset economies and published figures."""
