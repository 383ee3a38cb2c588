"""Trouble that is not the input's fault."""


class RunFailed(Exception):
    """A run could not be finished. The message names the cause."""
