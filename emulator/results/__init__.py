"""Measurements, their summary, and the run folder that holds them."""
