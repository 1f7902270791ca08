"""The device's side of the conversation with a server."""

import json
from collections.abc import Iterator
from time import monotonic, sleep
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit

import requests

from hypnobench.benchmark.deploy.live.protocol import checksum
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.night import Signal

PATIENCE_SECONDS = 120
CHUNK_SECONDS = 0.2  # on the wall clock


class Device:
    def __init__(self, url: str, token: str | None) -> None:
        """`url` is the page's address or the stream's."""
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
        except ValueError as error:
            raise InputError(f"--url {url}: {error}. Copy what `bench serve` printed.") from error
        secure = "s" if parts.scheme in ("https", "wss") else ""
        root = parts.netloc + parts.path.rstrip("/").removesuffix("/stream")
        self.page, self.stream = f"http{secure}://{root}", f"ws{secure}://{root}/stream"
        token = parse_qs(parts.query).get("token", [token])[0]
        self.query = {"token": token} if token else {}

    def get(self, path: str) -> requests.Response:
        try:
            with requests.Session() as session:
                session.trust_env = False  # straight to the server, as a device goes
                response = session.get(
                    self.page + path, params=self.query, timeout=PATIENCE_SECONDS
                )
        except requests.RequestException:
            raise InputError(
                f"Nothing answers at {self.page}. Start `bench serve`, or correct --url."
            ) from None
        if response.status_code == requests.codes.unauthorized:
            raise InputError(f"{self.page} needs its token. Set HYPNOBENCH_TOKEN, or give --token.")
        if not response.ok:
            raise InputError(
                f"{self.page}{path} answered {response.status_code} {response.reason}."
            )
        return response

    def describe_server(self) -> dict[str, Any]:
        try:
            facts = self.get("/nights").json()
            return {key: facts[key] for key in ("model", "channel", "max_speed", "nights")}
        except (requests.JSONDecodeError, KeyError, TypeError):
            raise InputError(f"{self.page} is not `bench serve`. Correct --url.") from None

    def play(self, signal: Signal, hello: dict[str, Any], speed: float) -> Iterator[dict[str, Any]]:
        """Send what the server lacks of `signal`, and give each of its answers."""
        from websockets.exceptions import WebSocketException
        from websockets.sync.client import connect

        samples, length, rate = signal.ravel(), signal.shape[1], hello["rate"]
        size = max(round(min(CHUNK_SECONDS * speed * rate, length)), 1)
        if hello["night"] in self.describe_server()["nights"]:  # before a hello resets its alarm
            _check_beginning(samples, self.get(f"/nights/{hello['night']}").json())
        try:
            with connect(f"{self.stream}?{urlencode(self.query)}", proxy=None) as socket:

                def answer() -> dict[str, Any]:
                    message = json.loads(socket.recv(PATIENCE_SECONDS))
                    if message["type"] == "error":
                        raise InputError(f"The server refused: {message['message']}")
                    return message

                socket.send(json.dumps(hello))
                _check_beginning(samples, ready := answer())
                yield ready
                due, sent = monotonic(), ready["received"]
                while sent < len(samples):
                    chunk = samples[sent : sent + min(size, length - sent % length)]
                    sent += len(chunk)
                    # Time lost to a slow server is not made up: that would break its speed limit.
                    due = max(due + len(chunk) / rate / speed, monotonic())
                    sleep(max(due - monotonic(), 0))
                    socket.send(chunk.astype("<f4").tobytes())
                    if sent % length == 0:
                        yield answer()
        except (WebSocketException, OSError) as error:
            raise InputError(
                f"The connection to {self.page} was lost ({error}). If the server is still up, "
                f"--night {hello['night']} carries on."
            ) from error


def _check_beginning(samples: Signal, night: dict[str, Any]) -> None:
    """Only the signal can tell: many recordings have no start time, or all the same one."""
    received = night["received"]
    if received > len(samples) or (
        received and night.get("checksum") != checksum(samples[:received])
    ):
        raise InputError(
            f"--night {night['night']}: the server has another recording under that name, or "
            "cannot show that it is this one. Choose a new name."
        )
