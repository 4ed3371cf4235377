"""Start the app."""

import os
import signal
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import FileResponse, PlainTextResponse, Response
from nicegui import ui

from orecast import InputError
from orecast.app.frame import Visit, keep_warnings, showing_errors, top_bar
from orecast.app.guard import LOOPBACK, Guard
from orecast.app.jobs import Jobs
from orecast.app.screens import files, results, run, shells, start, study, variograms, view
from orecast.app.workspace import OWN, Workspace

_SHUT_IN = "sandbox allow-scripts allow-downloads allow-modals"
"""A report's own scripts may run, but cannot reach the app."""
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path fill="#17324d" '
    'd="M0 3h2v3h2v3h2v3h4V9h2V6h2V3h2v13H0z"/></svg>'
)


def _add_screen(
    route: str,
    name: str,
    draw: Callable[[Visit], Awaitable[None]],
    workspace: Workspace,
    jobs: Jobs,
) -> None:
    @ui.page(route, title=f"Orecast: {name}")
    async def screen(request: Request) -> None:
        top_bar(visit := Visit(workspace, jobs, request.query_params), name)
        await ui.context.client.connected(timeout=60)
        with showing_errors(in_place=True):
            await draw(visit)


def application(workspace: Workspace, jobs: Jobs) -> FastAPI:
    """The screens, and the folder's files. A process can have only one."""
    served = FastAPI(docs_url=None, redoc_url=None, openapi_url=None)

    @served.get("/{way}-file/{name:path}")
    def file(way: str, name: str) -> Response:
        with suppress(InputError, OSError):
            if (path := workspace.path(name)).is_file():
                headers = {"content-security-policy": _SHUT_IN, "cache-control": "no-store"}
                saved_as = None if way == "show" else path.name
                return FileResponse(path, headers=headers, filename=saved_as)
        return PlainTextResponse("The app's folder has no such file.", 404)

    _add_screen("/", "start", start.draw, workspace, jobs)
    for module in (start, files, view, study, variograms, shells, run, results):
        name = module.__name__.rpartition(".")[2]
        _add_screen(f"/{name}", name, module.draw, workspace, jobs)
    quiet = {"show_welcome_message": False, "gzip_middleware_factory": None}
    ui.run_with(served, favicon=_ICON, reconnect_timeout=60, **quiet)  # type: ignore[arg-type]
    return served


def serve(folder: Path, port: int, browser: bool, while_idle: Callable[[], None]) -> None:
    """Until Ctrl-C. `while_idle` may start work that is of use later."""
    workspace = Workspace(folder)
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"--port {port}: {error.strerror}. Choose another, or give none."
        ) from None
    tempfile.tempdir = os.environ["TMPDIR"] = str(workspace.temporary)
    os.environ["XDG_CACHE_HOME"] = str(workspace.path(f"{OWN}/cache"))  # ezdxf lists fonts there
    keep_warnings()
    jobs = Jobs(workspace)
    guard = Guard(application(workspace, jobs), listener.getsockname()[1])
    print(f"Orecast works in {workspace.folder}. Close this window, or press Ctrl-C, to end it.")
    print(guard.address, flush=True)
    if browser:
        threading.Thread(target=webbrowser.open, args=[guard.address], daemon=True).start()
    while_idle()
    config = uvicorn.Config(
        guard, log_level="warning", proxy_headers=False, timeout_graceful_shutdown=2
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it tidies up
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
    if jobs.running:
        jobs.running.stop()
