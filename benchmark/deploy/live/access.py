"""Who may talk to the server."""

from hmac import compare_digest
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Doorkeeper:
    """Middleware that turns away other sites' pages and, if there is a token, all who lack it."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self.app, self.token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None if scope["type"] == "lifespan" else self._refusal(HTTPConnection(scope))
        await (refusal or self.app)(scope, receive, send)

    def _refusal(self, request: HTTPConnection) -> PlainTextResponse | None:
        if self._from_another_site(request):
            return PlainTextResponse("Pages of other sites may not use this server.", 403)
        if self.token:
            bearer = request.headers.get("authorization", "").partition(" ")[2]
            given = request.query_params.get("token", bearer)
            if not compare_digest(given.encode(), self.token.encode()):
                return PlainTextResponse(
                    "The token is missing or wrong. Give it as ?token=... or as a bearer token.",
                    401,
                    {"WWW-Authenticate": "Bearer"},
                )
        return None

    def _from_another_site(self, request: HTTPConnection) -> bool:
        headers = request.headers
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        try:
            # A site can point its own name at loopback, and would then pass for this one.
            if not self.token and not is_loopback(urlsplit(f"//{host}").hostname or ""):
                return True
            if origin is not None:
                return urlsplit(origin.lower()).netloc != host
        except ValueError:
            return True
        # Images and frames name no origin. Following a link to the page is harmless.
        embedded = headers.get("sec-fetch-dest") != "document"
        return embedded and headers.get("sec-fetch-site") in ("cross-site", "same-site")
