"""A checkout over HTTP: one POST for each of its methods, and with a store the same under /shop."""

import dataclasses
import functools
import inspect
import logging
import time
from collections.abc import Callable, Iterator
from importlib.metadata import version
from typing import Annotated, Any, Literal, NamedTuple

from fastapi import Body, FastAPI, Request, Response, Security
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer

from sddtorch.checks import InputError
from sddtorch.serve import transport
from sddtorch.serve.checkout import CALLS, Checkout, answer
from sddtorch.serve.dispatch import slot_names
from sddtorch.serve.examples import example_calls
from sddtorch.serve.metrics import Metrics
from sddtorch.serve.state import UNLESS_NONE, Message
from sddtorch.serve.store import page
from sddtorch.serve.store.database import StoreError
from sddtorch.serve.store.messages import SHOP_CALLS
from sddtorch.serve.store.service import Store
from sddtorch.serve.transport import FAULTS, Fault, RefusedError, respond
from sddtorch.serve.validation import FieldError, adapter, validate


@dataclasses.dataclass(frozen=True)
class Health(Message):
    """The server is warm, and quotes with this policy."""

    status: Literal["ok"]
    policy: str
    deadlines: list[float]
    """The menu, in minutes after a quote."""
    slots: list[str]
    """The rest of the menu, such as "16:00-18:00"."""
    model: str
    """The policy's name, and a hash of its weights, settings and scenario."""
    timezone: Annotated[str | None, UNLESS_NONE] = None
    """That of the store, if there is one."""


class _Operation(NamedTuple):
    path: str
    description: str | None
    request: type
    response: type
    example: dict[str, Any] | None
    answer: Callable[[object], tuple[Any, Any]]  # from a body to what is sent, and what is counted


def build_app(checkout: Checkout, token: str | None, store: Store | None) -> FastAPI:
    if token is not None and not (isinstance(token, str) and token):
        raise InputError("token must be text that is not empty, or None for no token.")
    keeper = "The calls under /shop keep the state." if store else "The caller keeps the state."
    app = FastAPI(
        title="sddtorch",
        summary=f"Quotes and bookings for same-day delivery. {keeper}",
        version=version("sddtorch"),
        redoc_url=None,
    )
    scenario = checkout.policy.scenario
    operations = [*_stateless(checkout), *(_stored(store) if store else ())]
    metrics = Metrics(checkout, [each.path[1:] for each in operations])
    label = checkout.policy.settings.label
    zone = store.zone.key if store else None
    healthy = Health("ok", label, list(scenario.deadlines), slot_names(scenario), checkout.model, zone)

    @app.get("/health", operation_id="health", response_model=Health)
    async def health() -> Response:
        """Answers once the server is warm, and while its store can be read. It needs no token."""
        try:
            if store:
                store.check()
        except StoreError:
            return respond(503, Fault("store", FAULTS[503]))
        return respond(200, healthy)

    @app.get("/metrics", include_in_schema=False)
    async def measured(request: Request) -> Response:
        try:
            transport.authorise(request, token)
        except RefusedError as error:
            return respond(error.status, error.fault)
        return Response(metrics.text(), media_type=metrics.media_type)

    for operation in operations:
        _add_route(app, operation, token, metrics)
    if store:
        _add_page(app, store, token, healthy.model)
    return app


def _stateless(checkout: Checkout) -> Iterator[_Operation]:
    for name, example in example_calls(checkout.policy.scenario).items():
        method, kind = getattr(checkout, name), type(example)
        yield _Operation(
            f"/{name}",
            inspect.getdoc(method),
            kind,
            inspect.signature(method).return_annotation,
            adapter(kind).dump_python(example, mode="json", exclude_none=True),
            functools.partial(_answer, checkout, name),
        )


def _answer(checkout: Checkout, name: str, body: object) -> tuple[Any, Any]:
    """A subclass's own method is handed dataclasses, and only the fields that were sent."""
    method = getattr(checkout, name)
    if getattr(method, "__func__", None) is getattr(Checkout, name):
        answered = answer(checkout, name, body)
    else:
        call = validate(CALLS[name][0], body)
        sent = (
            each.name for each in dataclasses.fields(call) if getattr(call, each.name) is not each.default
        )
        answered = method(**{field: getattr(call, field) for field in sent})
    return answered, answered


def _stored(store: Store) -> Iterator[_Operation]:
    for name, (request, response) in SHOP_CALLS.items():
        description = (
            f"As `/{name}`, on the state in the store." if name in CALLS else inspect.getdoc(request)
        )
        yield _Operation(
            f"/shop/{name}", description, request, response, None, functools.partial(store.call, name)
        )


def _add_route(app: FastAPI, operation: _Operation, token: str | None, metrics: Metrics) -> None:
    name = operation.path[1:]

    async def handle(request: Request) -> Response:
        try:
            transport.authorise(request, token)
            data = await transport.read(request)
            started = time.perf_counter()
            body = transport.decode(data)
            sent, counted = operation.answer(body)
            response = respond(200, sent)
            metrics.answered(name, body, counted, time.perf_counter() - started)
            return response
        except FieldError as error:
            response = respond(422, Fault(error.field, error.message))
        except RefusedError as error:
            response = respond(error.status, error.fault)
        except StoreError as error:
            logging.getLogger(__name__).error("%s", error)
            response = respond(503, Fault("store", f"{error} Nothing was confirmed."))
        metrics.failed(name, response.status_code)
        return response

    class Route(APIRoute):
        """FastAPI describes the route. Its own handler would read a body of any size, before the token."""

        def get_route_handler(self) -> Callable[[Request], Any]:
            return handle

    def endpoint(call: Any) -> None:
        """Only its signature is used."""

    examples: Any = operation.example and {name: {"value": operation.example}}
    endpoint.__annotations__["call"] = Annotated[operation.request, Body(openapi_examples=examples)]
    impossible = {401: not token, 503: name in CALLS}
    app.router.add_api_route(
        operation.path,
        endpoint,
        methods=["POST"],
        name=name,
        operation_id=name.replace("/", "_"),
        description=operation.description,
        response_model=operation.response,
        responses={
            status: {"model": Fault, "description": text}
            for status, text in FAULTS.items()
            if not impossible.get(status)
        },
        dependencies=[Security(HTTPBearer())] if token else [],
        route_class_override=Route,
    )


def _add_page(app: FastAPI, store: Store, token: str | None, model: str) -> None:
    @app.get("/shop", include_in_schema=False)
    async def dispatch_page(request: Request) -> Response:
        if not transport.has_token(request, token, as_password=True):
            challenge = {"WWW-Authenticate": 'Basic realm="sddtorch"'}
            return Response("Sign in with any name, and the token as password.", 401, challenge, "text/plain")
        try:
            return HTMLResponse(
                page.plan_page(store.call("plan", {}, writes=False).json, model), 200, page.HEADERS
            )
        except InputError as error:
            status = 503 if isinstance(error, StoreError) else 200
            return HTMLResponse(page.error_page(str(error)), status, page.HEADERS)
