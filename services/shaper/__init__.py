"""The link model applied to real sockets, in real time."""
