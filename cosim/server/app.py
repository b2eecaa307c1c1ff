"""The routes. Clients name test cases and points, and never a file or code."""

import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse
from starlette.exceptions import HTTPException
from starlette.routing import Route

from cosim.errors import CosimError, InputError, suggest
from cosim.server.screening import RefuseWebPages, envelope, read_body
from cosim.server.session import Body, Session, log
from cosim.server.sessions import Sessions


def _errors(status: int, message: str) -> Response:
    return JSONResponse({"errors": [{"msg": message}]}, status)


def _answer(session: Session, route: Callable[[Body], Any], body: Body) -> Response:
    with session.lock:
        session.warnings = []
        try:
            payload = route(body)
            return (
                HTMLResponse(payload)
                if isinstance(payload, str)
                else envelope(200, " ".join(session.warnings) or "Done.", payload)
            )
        except CosimError as error:
            return envelope(400 if isinstance(error, InputError) else 500, str(error))
        except Exception:
            log.exception("A request failed")
            return envelope(500, "The request failed. The server's log has the cause.")
        finally:
            session.last_used_s = time.monotonic()


def new_app(sessions: Sessions, is_loopback: bool) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.add_middleware(RefuseWebPages, is_loopback=is_loopback)

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        return envelope(error.status_code, error.detail)

    @app.get("/version")
    async def get_version() -> Response:
        return envelope(200, "Done.", {"version": version("cosim-testbed")})

    @app.get("/testcases")
    async def get_testcases() -> Response:
        return JSONResponse([{"testcaseid": name} for name in sessions.testcases])

    @app.post("/testcases/{name}/select")
    @app.post("/testcases/{name}/select-async")
    @app.post("/testcases/{namespace}/{name}/select")
    @app.post("/testcases/{namespace}/{name}/select-async")
    async def select(name: str) -> Response:
        if name not in sessions.testcases:
            return _errors(404, f"Unknown test case. {suggest(name[:60], sessions.testcases)}")
        if (testid := sessions.open(name)) is None:
            return _errors(429, f"{sessions.most} tests are live, which is the limit. Stop one, or raise --max-tests.")
        return JSONResponse({"testid": testid})

    async def of_a_test(request: Request) -> Response:
        route, testid = request.path_params["route"], request.path_params["testid"]
        if (session := sessions.live.get(testid)) is None:
            return _errors(400, "Unknown testid. A test is stopped when it idles too long.")
        name, session.last_used_s = f"{request.method.lower()}_{route}", time.monotonic()
        if name == "get_status":
            return JSONResponse("Running")
        if name == "put_stop":
            return PlainTextResponse("\n".join(["OK", *await run_in_threadpool(sessions.stop, testid)]))
        try:
            if name not in vars(Session):
                raise HTTPException(400, f"cosim does not support {request.method} /{route:.40}.")
            asked = session, getattr(session, name), await read_body(request)
        except HTTPException as error:
            if name in ("put_step", "post_step"):
                session.step_refusal = error.detail
            raise
        # The hop to a thread costs as much as a step, and a lone client has nobody to keep waiting.
        if name in ("post_advance", "get_kpi") and len(sessions.live) == 1 and session.is_quick:
            return _answer(*asked)
        return await run_in_threadpool(_answer, *asked)

    # First, and without FastAPI's parameter handling, as every step comes this way.
    app.router.routes.insert(0, Route("/{route}/{testid}", of_a_test, methods=["GET", "PUT", "POST", "DELETE"]))
    return app
