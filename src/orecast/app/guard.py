"""Who may talk to the app: a browser on this machine, on the app's own pages, with its token."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
MOST_UPLOAD = 10**9
"""Bytes in one file."""
UPLOAD_LIMIT = f"{MOST_UPLOAD / 1e9:g} GB"
_WRAPPING = 10_000
"""The bytes that a form may add to its file."""


class Guard:
    """Checks every request and socket. The token in the first address is then kept in a cookie."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app, self._token, self._port = app, secrets.token_urlsafe(24), port
        ending = "" if port == 80 else f":{port}"
        self._hosts = {f"{LOOPBACK}{ending}", f"localhost{ending}"}
        self._cookie = f"orecast-{port}"

    @property
    def address(self) -> str:
        """That which opens the app."""
        return f"http://{LOOPBACK}:{self._port}/?token={self._token}"

    def _is_the_token(self, given: str) -> bool:
        return secrets.compare_digest(given.encode(errors="replace"), self._token.encode())

    def _refusal(self, asked: HTTPConnection) -> tuple[int, str] | None:
        host, origin = asked.headers.get("host"), asked.headers.get("origin")
        only_reads = asked.scope.get("method") in ("GET", "HEAD")
        if host not in self._hosts:
            return 403, "The app answers only at the address that it printed."
        if origin != f"http://{host}" and not (only_reads and origin is None):
            return 403, "The app answers only its own pages."
        tokens = asked.query_params.get("token", ""), asked.cookies.get(self._cookie, "")
        if not any(map(self._is_the_token, tokens)):
            return 403, "Open the whole address that the app printed, with its token."
        if "transfer-encoding" in asked.headers:
            return 411, "An upload must state its size."
        if int(asked.headers.get("content-length", 0)) > MOST_UPLOAD + _WRAPPING:
            return 413, f"A file may have up to {UPLOAD_LIMIT}. Copy it into the folder instead."
        return None

    def _headers(self, asked: HTTPConnection) -> dict[str, str]:
        own = f"'self' ws://{asked.headers['host']} 'unsafe-inline' 'unsafe-eval' data: blob:"
        headers = {
            "content-security-policy": f"default-src {own}; frame-ancestors 'self'",
            "referrer-policy": "same-origin",
            "x-content-type-options": "nosniff",
        }
        if self._is_the_token(asked.query_params.get("token", "")):
            cookie = f"{self._cookie}={self._token}; Path=/; HttpOnly; SameSite=Strict"
            headers["set-cookie"] = cookie
        return headers

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Refuse a request, or hand it on."""
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        if refusal := self._refusal(asked := HTTPConnection(scope)):
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close", "code": 1008})
            return await PlainTextResponse(refusal[1], refusal[0])(scope, receive, send)

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in self._headers(asked).items():
                    MutableHeaders(scope=message).append(name, value)
            await send(message)

        return await self.app(scope, receive, with_headers)
