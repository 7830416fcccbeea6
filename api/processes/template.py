"""The template process. It loads the libraries once, forks a request process for each order, and kills it again.

An order is two sockets: the new process's channel, and its lifeline. The API ends a process by closing its lifeline.
So no process outlives the API, even one that is killed.
"""

import asyncio
import gc
import logging
import os
import selectors
import signal
import socket
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from fastapi import FastAPI

from feederplan.api.app import routes_only
from feederplan.api.processes.serving import Refusals, serve
from feederplan.store.settings import Settings
from feederplan.worker import logs

_LOADED_AHEAD = (
    "feederplan.formats.importer",
    "feederplan.formats.profiles.reader",
    "feederplan.present.figures.canvas",
    "feederplan.solver.flow.nodal.engine",
    "feederplan.store.postgres",
)
"""The routes import these when they first need them, which would cost each new process a second."""


def take_orders(settings: Settings, orders: socket.socket) -> None:
    """Serve orders until the API has closed their socket and every lifeline."""
    os.setpgid(0, 0)  # A Ctrl-C is for the API, which ends the processes once it has stopped serving.
    os.closerange(3, orders.fileno())  # Such as the API's port, and the pipe by which its worker sees it end.
    os.closerange(orders.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
    logs.configure(settings.log_level)
    gc.disable()  # All that is loaded stays, so there is nothing to collect.
    for module in _LOADED_AHEAD:
        import_module(module)
    app = routes_only()
    app.add_middleware(Refusals, settings=settings)
    gc.freeze()
    gc.enable()
    watched = selectors.PollSelector()
    watched.register(orders, selectors.EVENT_READ)
    while watched.get_map():
        for key, _ in watched.select():
            if key.fileobj is not orders:
                watched.unregister(key.fd)
                os.close(key.fd)
                _kill(key.data)
            elif order := socket.recv_fds(orders, 1, 2)[1]:
                channel, lifeline = order
                if (pid := os.fork()) == 0:
                    _become_request_process(
                        app, settings, channel, [lifeline, *(each.fd for each in watched.get_map().values())]
                    )
                os.setpgid(pid, pid)
                os.close(channel)
                watched.register(lifeline, selectors.EVENT_READ, pid)
            else:
                watched.unregister(orders)
    os._exit(0)


def _become_request_process(app: FastAPI, settings: Settings, channel: int, others: list[int]) -> NoReturn:
    try:
        for other in others:
            os.close(other)
        asyncio.run(serve(app, settings, socket.socket(fileno=channel)))
    except Exception:
        logs.log("request process raised", logging.ERROR, trace=True)
    finally:
        os._exit(0)


def _kill(pid: int) -> None:
    """Kill the process and all that it has started. Its id stays its own until it is waited for."""
    with suppress(ProcessLookupError):
        os.killpg(pid, signal.SIGKILL)
    os.waitpid(pid, 0)
