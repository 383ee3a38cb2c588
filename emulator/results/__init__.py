"""Measurements as a summary, tables and statistics, and the run folder that holds them."""
