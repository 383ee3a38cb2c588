"""Trouble that is not the input's fault."""


class RunFailed(Exception):
    """A run could not be finished, through no fault of its input. The message names the cause."""


class CommandEnded(SystemExit):
    """The user's own command has ended, and its status is to be ours, whatever it is."""
