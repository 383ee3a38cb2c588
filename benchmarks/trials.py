"""Times downloads across `orbitcdn shell`'s link: `trials.py BYTES COUNT PAUSE_S`.

Each is a new connection with a short request. It prints their milliseconds as JSON.
"""

import json
import os
import socket
import sys
import threading
import time


def serve(listener: socket.socket, body: bytes) -> None:
    while True:
        with listener.accept()[0] as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.recv(1024)
            connection.sendall(body)
            connection.recv(1)  # As with keep-alive. A FIN would give a lost tail away sooner.


def download_ms(port: int, size: int, buffer: bytearray) -> float:
    began_s = time.perf_counter()
    with socket.socket() as connection:
        connection.connect((os.environ["ORBITCDN_FAR"], port))
        connection.sendall(b"GET / HTTP/1.1\r\nHost: far\r\n\r\n")
        while size:
            if not (received := connection.recv_into(buffer)):
                raise ConnectionError("the body was cut short")
            size -= received
        return 1e3 * (time.perf_counter() - began_s)


def main(size: int, count: int, pause_s: float) -> None:
    listener, buffer, times_ms = socket.create_server(("0.0.0.0", 0)), bytearray(2**20), []
    threading.Thread(target=serve, args=(listener, bytes(size)), daemon=True).start()
    for _ in range(count):
        time.sleep(pause_s)
        times_ms.append(download_ms(listener.getsockname()[1], size, buffer))
    print(json.dumps(times_ms))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))
