"""Lets in only the browser that was given the token, and only from the app's own pages."""

import secrets
from html import escape
from urllib.parse import urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sustainsim.core import limits

_MOST_REQUEST_BYTES = limits.FILE_BYTES + 2**20  # the files of one drop, and the form around them


class Guard:
    """Wraps the whole application, so that its websocket, uploads and static files are behind it too."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token
        self._hosts = {f"{name}:{port}" for name in ("127.0.0.1", "localhost")}
        self._hosts |= {"127.0.0.1", "localhost"} if port == 80 else set()
        # Browsers share cookies among ports, so two apps need two names.
        self._cookie = f"sustainsim_{port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        request = HTTPConnection(scope)
        response = self._refusal(request) or self._sign_in(request)
        if response is None:
            await self._app(scope, receive, _confining(send, request.headers["host"]))
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await response(scope, receive, send)

    def _is_token(self, text: str | None) -> bool:
        return secrets.compare_digest((text or "").encode(), self._token.encode())

    def _refusal(self, request: HTTPConnection) -> Response | None:
        host, headers = request.headers.get("host"), request.headers
        if host not in self._hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("sustainsim answers only its own pages on this computer.", 403)
        if not any(map(self._is_token, (request.query_params.get("token"), request.cookies.get(self._cookie)))):
            return PlainTextResponse("Open the whole address that `sustainsim app` printed, with its token.", 403)
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > _MOST_REQUEST_BYTES:
            return PlainTextResponse(f"This is past the limit of {limits.FILE_BYTES // 2**20} MB.", 413)
        return None

    def _sign_in(self, request: HTTPConnection) -> Response | None:
        """Swaps the token in the address for a cookie, which the page's other requests then carry."""
        if request.scope["type"] != "http" or "token" not in request.query_params:
            return None
        rest = urlencode([pair for pair in request.query_params.multi_items() if pair[0] != "token"])
        response: Response = RedirectResponse("/" + request.url.path.lstrip("/\\") + (f"?{rest}" if rest else ""), 303)
        if request.headers.get("sec-fetch-site") == "cross-site":
            response = _onward_page(response.headers["location"])
        response.set_cookie(self._cookie, self._token, httponly=True, samesite="strict")
        return response


def _onward_page(target: str) -> Response:
    """For an address that was clicked on another site's page, such as JupyterLab's terminal.

    The browser counts a redirect as that site's request too, and withholds a strict cookie. A step that a page of our
    own takes is ours, so the cookie can stay strict.
    """
    link = escape(target)
    page = f'<!DOCTYPE html><meta http-equiv="refresh" content="0; url={link}"><a href="{link}">Open sustainsim</a>'
    return HTMLResponse(page, headers={"content-security-policy": "default-src 'none'; frame-ancestors 'none'"})


def _confining(send: Send, host: str) -> Send:
    """Tells the browser to load nothing from elsewhere, and to show the page in no other site's frame."""
    policy = (
        f"default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; connect-src 'self' ws://{host};"
        " frame-ancestors 'none'; form-action 'self'"
    )

    async def send_confined(message: Message) -> None:
        if message["type"] == "http.response.start":
            MutableHeaders(scope=message).update({"content-security-policy": policy, "referrer-policy": "same-origin"})
        await send(message)

    return send_confined
