"""Listen on a socket, and run the service on it until it is stopped."""

import socket
import sys
from pathlib import Path

import uvicorn

from spareflow.envs.core.errors import InputError
from spareflow.io import garbage
from spareflow.io.tables.options import NO_OPTIONS, ReadOptions
from spareflow.io.terminal import note
from spareflow.operations.morning.recommender import Recommender
from spareflow.operations.morning.warm_up import warm_up
from spareflow.operations.service.access import require_token
from spareflow.operations.service.answers import Served
from spareflow.operations.service.app import build_app
from spareflow.operations.service.histories import Histories

_SECONDS_TO_FINISH = 10
_SWITCH_SECONDS = 0.0001


def listen(host: str, port: int, token: str | None) -> socket.socket:
    require_token(host, token)
    address = "127.0.0.1" if host.lower() == "localhost" else host
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((address, port), family=family)
    except (OSError, TypeError) as error:
        raise InputError(f"cannot listen on {host}, port {port} ({error}); see --host and --port") from None
    # Connections inherit this. Without it, each answer's body waits 40 ms for its header's acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def tune_process() -> None:
    """For a process that only serves. Both shorten the pauses that a large request causes in others."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    garbage.collect_in_short_pauses()


def build_server(
    recommender: Recommender,
    token: str | None,
    history: Path | None = None,
    options: ReadOptions = NO_OPTIONS,
) -> uvicorn.Server:
    """Start it with `.run([listener])`."""
    histories = Histories(recommender, history, options)
    if trouble := histories.trouble():
        note(f"warning: requests that bring no history are refused until this is settled: {trouble}")
    warm_up(recommender)
    config = uvicorn.Config(
        build_app(Served(recommender, histories), token),
        log_level="warning",
        ws="none",
        proxy_headers=False,
        access_log=False,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
    )
    return uvicorn.Server(config)
