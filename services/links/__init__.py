"""The link model: what a path does to bytes, on any clock and with no socket in sight."""
