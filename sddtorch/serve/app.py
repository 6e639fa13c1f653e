"""A checkout over HTTP: one POST for each of its methods."""

import asyncio
import dataclasses
import hmac
import inspect
import json
import math
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any, Literal

from fastapi import Body, FastAPI, Request, Response, Security
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer
from starlette.requests import ClientDisconnect

from sddtorch.checks import InputError
from sddtorch.serve.checkout import Checkout, answer
from sddtorch.serve.dispatch import slot_names
from sddtorch.serve.examples import example_calls
from sddtorch.serve.messages import Call
from sddtorch.serve.metrics import Metrics
from sddtorch.serve.state import Message
from sddtorch.serve.validation import FieldError, adapter, validate

MAX_BYTES = 2**20
BODY_SECONDS = 10.0

_FAULTS = {
    400: "The body is not JSON.",
    401: "The bearer token is missing or wrong.",
    408: f"The body took more than {BODY_SECONDS:g} seconds to arrive.",
    413: f"The body is larger than {MAX_BYTES:,} bytes.",
    422: "A field is malformed, out of range or at odds with another.",
}


@dataclasses.dataclass(frozen=True)
class Fault(Message):
    """What is wrong with a request."""

    field: str
    """Such as `state.vehicles[0].trip.since`."""
    message: str


@dataclasses.dataclass(frozen=True)
class Health(Message):
    """The server is warm, and quotes with this policy."""

    status: Literal["ok"]
    policy: str
    deadlines: list[float]
    """The menu, in minutes after a quote."""
    slots: list[str]
    """The rest of the menu, such as "16:00-18:00"."""


class _RefusedError(Exception):
    def __init__(self, status: int, field: str = "body", detail: str = "") -> None:
        self.status, self.fault = status, Fault(field, f"{_FAULTS[status]} {detail}".strip())


def build_app(checkout: Checkout, token: str | None) -> FastAPI:
    if token is not None and not (isinstance(token, str) and token):
        raise InputError("token must be text that is not empty, or None for no token.")
    app = FastAPI(
        title="sddtorch",
        summary="Quotes and bookings for same-day delivery. The caller keeps the state.",
        version=version("sddtorch"),
        redoc_url=None,
    )
    policy = checkout.policy
    metrics = Metrics(checkout)

    @app.get("/health", operation_id="health")
    async def health() -> Health:
        """Answers once the server is warm. It needs no token."""
        return Health(
            "ok", policy.settings.label, list(policy.scenario.deadlines), slot_names(policy.scenario)
        )

    @app.get("/metrics", include_in_schema=False)
    async def measured(request: Request) -> Response:
        try:
            _authorise(request, token)
        except _RefusedError as error:
            return _respond(error.status, error.fault)
        return Response(metrics.text(), media_type=metrics.media_type)

    for name, example in example_calls(policy.scenario).items():
        _add_route(app, getattr(checkout, name), example, token, metrics)
    return app


def _add_route(
    app: FastAPI, method: Callable[..., Any], example: Call, token: str | None, metrics: Metrics
) -> None:
    name = method.__name__
    kind = type(example)

    async def handle(request: Request) -> Response:
        try:
            _authorise(request, token)
            body = await _read(request)
            started = time.perf_counter()
            answered = _answer(method, kind, _decode(body))
            response = _respond(200, answered)
            metrics.answered(name, answered, time.perf_counter() - started)
            return response
        except FieldError as error:
            response = _respond(422, Fault(error.field, error.message))
        except _RefusedError as error:
            response = _respond(error.status, error.fault)
        metrics.failed(name, response.status_code)
        return response

    class Route(APIRoute):
        """FastAPI describes the route. Its own handler would read a body of any size, before the token."""

        def get_route_handler(self) -> Callable[[Request], Any]:
            return handle

    def endpoint(call: Any) -> Any:
        return method(**vars(call))

    examples = {name: {"value": adapter(kind).dump_python(example, mode="json", exclude_none=True)}}
    endpoint.__annotations__["call"] = Annotated[kind, Body(openapi_examples=examples)]  # type: ignore[arg-type]
    app.router.add_api_route(
        f"/{name}",
        endpoint,
        methods=["POST"],
        name=name,
        operation_id=name,
        description=inspect.getdoc(method),
        response_model=inspect.signature(method).return_annotation,
        responses={
            status: {"model": Fault, "description": text}
            for status, text in _FAULTS.items()
            if token or status != 401
        },
        dependencies=[Security(HTTPBearer())] if token else [],
        route_class_override=Route,
    )


def _answer(method: Any, kind: type[Call], body: object) -> Any:
    """A subclass's own method is handed dataclasses, and only the fields that were sent."""
    if getattr(method, "__func__", None) is getattr(Checkout, method.__name__):
        return answer(method.__self__, method.__name__, body)
    call = validate(kind, body)
    sent = (each.name for each in dataclasses.fields(kind) if getattr(call, each.name) is not each.default)
    return method(**{name: getattr(call, name) for name in sent})


def _authorise(request: Request, token: str | None) -> None:
    if token is not None:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        matches = hmac.compare_digest(given.strip().encode("latin-1"), token.encode(errors="surrogateescape"))
        if not matches or scheme.lower() != "bearer":
            raise _RefusedError(401, "Authorization", "Send the header Authorization: Bearer TOKEN.")


async def _read(request: Request) -> bytearray:
    body, declared = bytearray(), request.headers.get("content-length", "")
    if declared.isdecimal() and float(declared) > MAX_BYTES:
        raise _RefusedError(413)
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BYTES:
                    raise _RefusedError(413)
    except (TimeoutError, ClientDisconnect):
        raise _RefusedError(408) from None
    return body


def _decode(body: bytearray) -> object:
    """NaN, huge numbers and lone surrogates get through here, so that validation can name their field."""
    try:
        return json.loads(body, parse_int=lambda digits: int(digits) if len(digits) < 300 else math.inf)
    except RecursionError:
        raise _RefusedError(400, detail="It is nested too deeply to read.") from None
    except ValueError as error:
        raise _RefusedError(400, detail=f"{error}.") from None


def _respond(status: int, message: Message) -> Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return Response(adapter(type(message)).dump_json(message), status, headers, "application/json")
