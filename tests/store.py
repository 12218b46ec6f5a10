"""A real S3 server on the loopback address, behind a proxy that counts, delays and cuts."""

import asyncio
import os
import shutil
import socket
import subprocess
import sysconfig
import threading
import time
from contextlib import suppress
from pathlib import Path

KEY, SECRET = "localkey", "localsecret"
LOOPBACK_ONLY = {
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_ENDPOINT_URL": "http://127.0.0.1:1",  # where nothing listens
    "AWS_REGION": "us-east-1",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_ACCESS_KEY_ID": KEY,
    "AWS_SECRET_ACCESS_KEY": SECRET,
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "AWS_REQUEST_CHECKSUM_CALCULATION": "when_required",  # rclone takes no trailing checksums
    "no_proxy": "127.0.0.1",
}
_START_SECONDS = 30
_ERRORS = {403: "AccessDenied", 503: "SlowDown"}


def _error_response(status, has_body):
    body = f"<Error><Code>{_ERRORS[status]}</Code><Message>{'.' * 200}</Message></Error>"
    head = f"HTTP/1.1 {status} Error\r\nContent-Length: {len(body)}\r\n\r\n"
    return (head + body * has_body).encode()


class Store:
    """rclone serves a folder, in which each subfolder is a bucket. Clients go through the proxy.

    `on_request` is called with the first line of each request. If it returns "refuse", the
    connection is closed before the server sees the request. If it returns "cut", the connection is
    closed in the middle of the response's body. If it returns a status of `_ERRORS`, that is the
    response. `rewrite` may change the bytes of each response, but not their number.
    """

    def __init__(self, folder, delay=0.0, hashes=True):
        self.folder, self.delay = Path(folder), delay
        self._cache = ["--dir-cache-time", "0s"] if hashes else ["--etag-hash", ""]
        self.requests, self.bytes_served = [], 0
        self.on_request, self.rewrite = lambda line: None, lambda data: data

    def __enter__(self):
        with socket.create_server(("127.0.0.1", 0)) as unused:
            self._port = unused.getsockname()[1]
        search_path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
        rclone = shutil.which("rclone", path=search_path)
        assert rclone, "rclone is missing; tests/get_rclone.sh installs it"
        flags = f"--addr 127.0.0.1:{self._port} --auth-key {KEY},{SECRET}"
        command = [
            rclone,
            "serve",
            "s3",
            self.folder,
            *flags.split(),
            *self._cache,
            "--config=",
        ]
        self._server = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        deadline = time.monotonic() + _START_SECONDS
        while not self._is_listening():
            assert time.monotonic() < deadline and self._server.poll() is None, "rclone failed"
            time.sleep(0.05)
        self._loop = asyncio.new_event_loop()
        proxy = self._loop.run_until_complete(asyncio.start_server(self._relay, "127.0.0.1", 0))
        self._proxy = proxy
        self.endpoint = f"http://127.0.0.1:{proxy.sockets[0].getsockname()[1]}"
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        return self

    def __exit__(self, *error):
        self._loop.call_soon_threadsafe(self._proxy.close)
        self._server.kill()
        self._server.wait()

    def _is_listening(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self._port), timeout=1):
            return True
        return False

    async def _relay(self, from_client, to_client):
        """Pass one connection on, request by request."""
        from_server, to_server = await asyncio.open_connection(
            "127.0.0.1", self._port, limit=1 << 22
        )
        verdict = None

        async def requests():
            nonlocal verdict
            while True:
                head = await from_client.readuntil(b"\r\n\r\n")
                self.requests.append(line := head.split(b"\r\n")[0].decode())
                if (verdict := self.on_request(line)) == "refuse":
                    return
                await asyncio.sleep(self.delay)
                if verdict not in _ERRORS:
                    to_server.write(head)
                length = head.lower().partition(b"content-length:")[2].split()[:1]
                body = await from_client.readexactly(int(length[0]) if length else 0)
                if verdict in _ERRORS:
                    to_client.write(_error_response(verdict, has_body=not line.startswith("HEAD")))
                else:
                    to_server.write(body)

        async def responses():
            while data := await from_server.read(1 << 22):
                self.bytes_served += len(data)
                if os.name == "nt":  # Wine's HTTP client fails on this interim response.
                    data = data.removeprefix(b"HTTP/1.1 100 Continue\r\n\r\n")
                if verdict == "cut":
                    head, gap, body = data.partition(b"\r\n\r\n")
                    to_client.write(head + gap + body[: len(body) // 2])
                    return
                to_client.write(self.rewrite(data))
                await to_client.drain()

        tasks = [asyncio.create_task(requests()), asyncio.create_task(responses())]
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        to_client.close()
        to_server.close()
