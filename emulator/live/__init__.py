"""Live runs: a controller, and the processes that it hands the services to.

    controller ── control channel ──► dns, origin, replica × n, shaper, client × n

Workers dial the controller, so they listen for no commands, and exit when the channel closes.
"""
