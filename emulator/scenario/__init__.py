"""A scenario file: read, checked, and with every error pointing at its line."""
