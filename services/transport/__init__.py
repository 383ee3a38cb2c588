"""The fluid model of TCP over a path, on any clock."""
