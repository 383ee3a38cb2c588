"""The authoritative DNS server, which gives a strategy's redirects to clients."""
