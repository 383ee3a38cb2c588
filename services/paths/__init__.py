"""A path's delay and rate at any moment. It knows no transport, no clock and no socket."""
