"""Trouble that is not the input's fault."""


class RunFailed(Exception):
    """A run could not be finished, through no fault of its input. The message names the cause."""
