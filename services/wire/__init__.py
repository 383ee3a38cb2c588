"""What the live services share on real sockets: addresses, the proxy header and listeners."""
