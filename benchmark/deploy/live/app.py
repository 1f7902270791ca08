"""The server's routes."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, HTTPException
from fastapi.responses import HTMLResponse, Response

from hypnobench.benchmark.deploy.epochs import stages_csv
from hypnobench.benchmark.deploy.live.access import Doorkeeper
from hypnobench.benchmark.deploy.live.connections import Connections, Feed

PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "script-src 'unsafe-inline'; connect-src 'self'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
}


def build_app(connections: Connections, token: str | None) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        connections.close()

    app = FastAPI(lifespan=lifespan, openapi_url=None)  # its documentation page loads from a CDN
    app.add_middleware(Doorkeeper, token=token)
    app.websocket("/stream")(connections.serve_device)
    page = _page()
    one_offline_at_a_time = asyncio.Lock()

    def feed_of(name: str) -> Feed:
        if name not in connections.feeds:
            raise HTTPException(404, f"There is no night {name!r}.")
        return connections.feeds[name]

    @app.get("/")
    async def home() -> Response:
        return HTMLResponse(page, headers=PAGE_HEADERS)

    @app.get("/nights")
    async def nights() -> dict[str, Any]:
        trained_on = connections.stager.trained_on
        return {
            "model": connections.stager.setup.name,
            "channel": trained_on and trained_on.channel,
            "max_speed": connections.max_speed,
            "nights": list(connections.feeds),
        }

    @app.get("/nights/{name}")
    async def night(name: str) -> dict[str, Any]:
        feed = feed_of(name)
        return feed.night.view() | {"connected": feed.device is not None}

    @app.get("/nights/{name}/stages.csv")
    async def stages(name: str, offline: bool = False) -> Response:
        night = feed_of(name).night
        if offline:
            async with one_offline_at_a_time:
                probabilities = await asyncio.to_thread(night.offline)
        else:
            probabilities = night.live()
        filename = f"{name}.offline.stages.csv" if offline else f"{name}.stages.csv"
        saved_as = {"Content-Disposition": f'attachment; filename="{filename}"'}
        return Response(stages_csv(probabilities), media_type="text/csv", headers=saved_as)

    return app


def _page() -> str:
    """As one document, so that the token in its address covers all of it."""
    html, css, script = (
        files(__package__).joinpath("page", name).read_text("utf-8")
        for name in ("index.html", "style.css", "script.js")
    )
    return html.replace("/* style.css */", css).replace("/* script.js */", script)
