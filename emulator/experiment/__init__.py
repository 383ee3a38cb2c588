"""A scenario with its files read: plain values that planning and playing start from."""
