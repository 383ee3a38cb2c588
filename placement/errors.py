"""The one error that bad input raises."""


class PlacementError(ValueError):
    """A problem, file, schedule, option or method name is wrong; the text says where and why."""
