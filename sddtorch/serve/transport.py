"""What every route does: check the token, read a body of limited size, and turn a fault into an answer."""

import asyncio
import base64
import contextlib
import hmac
import json
import math
from dataclasses import dataclass

from fastapi import Request, Response
from pydantic_core import to_json
from starlette.requests import ClientDisconnect

from sddtorch.serve.state import Message
from sddtorch.serve.validation import adapter

MAX_BYTES = 2**20
BODY_SECONDS = 10.0

FAULTS = {
    400: "The body is not JSON.",
    401: "The bearer token is missing or wrong.",
    408: f"The body took more than {BODY_SECONDS:g} seconds to arrive.",
    413: f"The body is larger than {MAX_BYTES:,} bytes.",
    422: "A field is malformed, out of range or at odds with another.",
    503: "The store cannot be used, so nothing is confirmed.",
}


@dataclass(frozen=True)
class Fault(Message):
    """What is wrong with a request."""

    field: str
    """Such as `state.vehicles[0].trip.since`."""
    message: str


class RefusedError(Exception):
    def __init__(self, status: int, field: str = "body", detail: str = "") -> None:
        self.status, self.fault = status, Fault(field, f"{FAULTS[status]} {detail}".strip())


def has_token(request: Request, token: str | None, as_password: bool = False) -> bool:
    """With `as_password` it may also be the password that a browser asks for."""
    if token is None:
        return True
    scheme, _, text = request.headers.get("authorization", "").partition(" ")
    given = text.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
    if as_password and scheme.lower() == "basic":
        with contextlib.suppress(ValueError):
            given = base64.b64decode(text).partition(b":")[2]
    return hmac.compare_digest(given, token.encode(errors="surrogateescape"))


def authorise(request: Request, token: str | None) -> None:
    if not has_token(request, token):
        raise RefusedError(401, "Authorization", "Send the header Authorization: Bearer TOKEN.")


async def read(request: Request) -> bytearray:
    body, declared = bytearray(), request.headers.get("content-length", "")
    if declared.isdecimal() and float(declared) > MAX_BYTES:
        raise RefusedError(413)
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BYTES:
                    raise RefusedError(413)
    except (TimeoutError, ClientDisconnect):
        raise RefusedError(408) from None
    return body


def decode(body: bytearray) -> object:
    """NaN, huge numbers and lone surrogates get through here, so that validation can name their field."""
    try:
        return json.loads(body, parse_int=lambda digits: int(digits) if len(digits) < 300 else math.inf)
    except RecursionError:
        raise RefusedError(400, detail="It is nested too deeply to read.") from None
    except ValueError as error:
        raise RefusedError(400, detail=f"{error}.") from None


def respond(status: int, message: Message | dict) -> Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    body = to_json(message) if isinstance(message, dict) else adapter(type(message)).dump_json(message)
    return Response(body, status, headers, "application/json")
