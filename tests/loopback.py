"""A web server on 127.0.0.1 that misbehaves as real mirrors do."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from sdrht.datasets import download

PAGE = b"\n<!DOCTYPE html><html><body>Please sign in</body></html>"


class Mirror(BaseHTTPRequestHandler):
    """Serves /<behaviour>/<name> from `server.files`."""

    def do_GET(self):
        _, behaviour, name = self.path.partition("?")[0].split("/")
        self.server.requests.append(behaviour)
        self.server.authorization = self.headers["Authorization"]
        if behaviour == "stall":
            self.server.stopping.wait(30)
            return
        if behaviour == "flaky" and self.server.requests.count("flaky") == 1:
            behaviour = "503"
        if behaviour.isdigit():
            self.send_error(int(behaviour))
            return
        body = PAGE if behaviour == "html" else self.server.files[name]
        self.send_response(302 if behaviour == "moved" else 200)
        self.send_header("Location", f"/ok/{name}")
        if behaviour == "chunked-cut":
            self.send_header("Transfer-Encoding", "chunked")
            body = b"%x\r\n" % len(body) + body
        else:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        with contextlib.suppress(ConnectionError):
            self.wfile.write(body[: len(body) // 2] if behaviour.endswith("cut") else body)

    def log_message(self, *_):
        pass


@pytest.fixture(name="server")
def loopback_server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "RETRIES", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.requests, server.stopping = {}, [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.stopping.set()
        server.shutdown()
