"""The stream shaper: relays sockets, and times their bytes by the fluid model of TCP."""
