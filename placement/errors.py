"""The one error that bad input raises."""


class PlacementError(ValueError):
    """A problem, file, schedule, option or method name is wrong.

    The message says where and why.
    """
