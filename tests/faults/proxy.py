"""A TCP proxy on loopback that can swallow replies."""

import contextlib
import socket
import threading
import time


class Proxy:
    def __init__(self, upstream):
        host, _, port = upstream.rpartition(":")
        self._upstream = host, int(port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._deaf_until, self.dropped = 0.0, 0
        threading.Thread(target=self._accept, daemon=True).start()

    def drop_replies(self, seconds):
        """Requests still arrive. Each reply is thrown away, and its connection is cut."""
        self._deaf_until = time.monotonic() + seconds
        time.sleep(seconds)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        while self._listener.fileno() >= 0:
            with contextlib.suppress(OSError):
                near = self._listener.accept()[0]
                try:
                    far = socket.create_connection(self._upstream)
                except OSError:
                    near.close()
                    continue
                for ends in ((near, far, False), (far, near, True)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink, is_reply):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if is_reply and time.monotonic() < self._deaf_until:
                    self.dropped += 1
                    break
                sink.sendall(data)
        for end in (source, sink):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        source.close()
