"""The packet shaper: every IP packet of a private network crosses its path. Linux only."""
