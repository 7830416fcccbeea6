"""Running the application under Uvicorn."""

import gc
import socket

import uvicorn

from feederplan.api.app import create_app
from feederplan.api.context import Service

_SHUTDOWN_S = 5
_KEEP_ALIVE_S = 75
"""This is longer than the 60 s for which proxies commonly keep an idle connection, so the proxy closes it first."""


class Server(uvicorn.Server):
    """The Uvicorn server of the application. Its shutdown first releases the requests that wait for jobs."""

    def __init__(self, service: Service) -> None:
        config = uvicorn.Config(
            create_app(service),
            log_config=None,
            access_log=False,
            ws="none",
            server_header=False,
            timeout_graceful_shutdown=_SHUTDOWN_S,
            timeout_keep_alive=_KEEP_ALIVE_S,
        )
        super().__init__(config)
        self._service = service
        gc.freeze()  # Collections then skip everything that was imported, and hold up no request for long.

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Answer those who wait for a job, and close event streams, or they would hold the shutdown up."""
        self._service.endings.close()
        await super().shutdown(sockets)
        if self._service.processes:
            self._service.processes.close()
