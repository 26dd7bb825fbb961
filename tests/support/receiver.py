"""A webhook's receiver on loopback."""

import contextlib
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer


@contextlib.contextmanager
def receiver(statuses, first_takes=0):
    """It answers with these statuses, and then with 200."""
    posts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status = statuses.pop(0) if statuses else 200
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            posts.append((status, body | {"authorization": self.headers["Authorization"]}))
            time.sleep(first_takes if len(posts) == 1 else 0)
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/secret-path", posts
        finally:
            server.shutdown()
