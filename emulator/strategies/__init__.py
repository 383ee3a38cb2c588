"""Each compared method, made ready to play: its plan, its redirects and its copies."""
