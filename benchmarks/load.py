"""Sends full packets across the one link: `load.py MBPS SECONDS`. Prints what arrived."""

import os
import socket
import sys
import time

_PAYLOAD, _BATCH = 1472, 20
_UDP_SEGMENT = 103  # The kernel cuts a batch up, which leaves this core time to receive.


def main(mbps: float, seconds: float) -> None:
    sender, receiver = (
        socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) for _ in range(2)
    )
    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
    receiver.bind(("0.0.0.0", 9))
    sender.setsockopt(socket.SOL_UDP, _UDP_SEGMENT, _PAYLOAD)
    sender.connect((os.environ["ORBITCDN_FAR"], 9))
    batch, buffer, gap_s = bytes(_PAYLOAD * _BATCH), bytearray(_PAYLOAD), 12e-3 * _BATCH / mbps
    began_s, sent, received = time.monotonic(), 0, 0
    while (now_s := time.monotonic() - began_s) < seconds + 0.1:
        try:
            if sent * gap_s <= now_s < seconds:
                sender.send(batch)
                sent += 1
            for _ in range(2 * _BATCH):
                received += bool(receiver.recv_into(buffer))
        except BlockingIOError:
            pass
    print(12e-3 * received / seconds)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
