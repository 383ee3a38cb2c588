"""The path model applied to real traffic, in real time."""
