"""The sections of a run's report, one to a module."""
