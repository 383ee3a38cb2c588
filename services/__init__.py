"""DNS, origin, replica, client, player and shaper.

Decisions (the link model, the redirect policy, the client and the player) are free of I/O, and
serve both the simulation and the thin asyncio shells that run them on real sockets.
"""

from services.client.player import Player
from services.client.video import Video
from services.links.profiles import PROFILES

__all__ = ["PROFILES", "Player", "Video"]
