"""Downloads that share no bottleneck, as compiled arithmetic.

Alone, a download is a closed form in its round trips and rates. These kernels restate what the
event engine's client, path and stream would do with it, and tests hold the two together.
"""
