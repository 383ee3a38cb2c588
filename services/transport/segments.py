"""TCP's sizes and timers, as in Linux."""

SEGMENT_BYTES = 1448  # A 1,500-byte packet less IPv4 and TCP headers with timestamps.
PACKET_BYTES = 1500
INITIAL_WINDOW = 10  # Segments (RFC 6928).
MIN_TIMEOUT_S = 0.2  # Added to the round trip.
RETRY_S = 1.0  # Of a handshake (RFC 6298), and of our DNS queries.
STALL_LIMIT_S = 30.0  # Then a transfer counts as broken.
