"""What a request must be before a route sees it: from no web page, and with a small and shallow body."""

import json
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qs

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from cosim.errors import InputError
from cosim.nesting import parse_json
from cosim.server.session import Body

MOST_BODY_BYTES = 65_536

_LOOPBACK_NAMES = ("127.0.0.1", "localhost", "[::1]")
_HOST = re.compile(r"(?P<name>[a-z0-9._-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?")


def envelope(status: int, message: str, payload: Any = None) -> Response:
    """BOPTEST's reply. It is ASCII, because a message may quote text that UTF-8 cannot encode."""
    content = {"status": status, "message": message, "payload": payload}
    return Response(json.dumps(content, allow_nan=False, separators=(",", ":")), status, media_type="application/json")


@dataclass(frozen=True)
class RefuseWebPages:
    """Middleware. A page in the user's browser can reach loopback, under its own origin or a rebound name."""

    app: ASGIApp
    is_loopback: bool

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(Headers(scope=scope)) if scope["type"] == "http" else None
        await (refusal or self.app)(scope, receive, send)

    def _refusal(self, headers: Headers) -> Response | None:
        host = ",".join(headers.getlist("host") or ["localhost"]).lower()
        if not (parts := _HOST.fullmatch(host)):
            return envelope(400, "The Host header must be one name or address, with or without a port.")
        origins = {origin.lower() for origin in headers.getlist("origin")}
        is_renamed = self.is_loopback and parts["name"] not in _LOOPBACK_NAMES
        if is_renamed or origins.difference(["", f"http://{host}", f"https://{host}"]):
            return envelope(403, "Requests from web pages, or to another host name, are refused.")
        return None


async def read_body(request: Request) -> Body:
    raw = b""
    try:
        async for chunk in request.stream():
            if len(raw := raw + chunk) > MOST_BODY_BYTES:
                raise HTTPException(413, f"The body is larger than {MOST_BODY_BYTES:,} bytes.")
        text = raw.decode("utf-8-sig").strip()
        if "json" in request.headers.get("content-type", "") or text.startswith(("{", "[")):
            body = parse_json(text or "{}", "The body")
        else:
            form = parse_qs(text, keep_blank_values=True, strict_parsing=bool(text))
            body = {key.removesuffix("[]"): values if len(values) > 1 else values[0] for key, values in form.items()}
    except ClientDisconnect:
        raise HTTPException(400, "The body was cut short.") from None
    except InputError as error:
        raise HTTPException(400, str(error)) from None
    except ValueError:
        raise HTTPException(400, "The body is neither JSON nor form-encoded.") from None
    if not isinstance(body, dict):
        raise HTTPException(400, "The body must be a JSON object.")
    return body
