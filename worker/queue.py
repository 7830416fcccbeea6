"""The broker's side of things. A message only wakes a worker; which task it then takes is settled in SQL."""

import logging
import os
import threading
import time

from celery import Celery

from feederplan.store.settings import Settings
from feederplan.store.sqlite import check_version
from feederplan.worker.logs import log

QUEUE = "feederplan"
TASK = "feederplan.work"
TIMEOUT_S = 2
MAX_WAKE_UPS = 64
"""At most this many wake-ups wait to be published. A woken process empties the queue, so more would add nothing."""
_FIRST_BACK_OFF_S, _LONGEST_BACK_OFF_S = 0.1, 5
"""The pause after the broker fails to answer doubles from the first of these to the second."""


def celery_app(settings: Settings) -> Celery:
    """Return a Celery application on Redis, or on the embedded broker if the settings give no broker URL.

    This also removes every CELERY_ variable from the environment.
    """
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]  # Meant for some other application, these would override what is set below.
    app = Celery("feederplan", set_as_current=False)
    app.conf.update(
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        worker_enable_remote_control=False,
        worker_prefetch_multiplier=1,
        worker_proc_alive_timeout=120,
    )
    if settings.broker_url:
        timeouts = {"socket_timeout": TIMEOUT_S + 3, "socket_connect_timeout": TIMEOUT_S, "socket_keepalive": True}
        # A busy worker leaves wake-ups to the others. They are acknowledged early: the lease guards the task.
        app.conf.update(broker_url=settings.broker_url, broker_transport_options=timeouts, worker_disable_prefetch=True)
    else:
        check_version()
        app.conf.update(
            broker_url="sqlite://embedded",
            broker_transport="feederplan.worker.embedded:Transport",
            broker_transport_options={"path": str(settings.data_file("broker.db"))},
        )
    return app


class Waker:
    """Publishes wake-ups from its own thread, so that a slow or dead broker delays nobody."""

    def __init__(self, settings: Settings) -> None:
        self._app = celery_app(settings)
        self._wanted = 0
        self._changed = threading.Condition()
        threading.Thread(target=self._publish_for_ever, name="waker", daemon=True).start()

    def wake(self, processes: int = 1) -> None:
        """Ask for this many more wake-ups to be published, and return at once."""
        with self._changed:
            self._wanted = min(self._wanted + processes, MAX_WAKE_UPS)
            self._changed.notify()

    def broker_answers(self) -> bool:
        """Return whether the broker accepts a new connection and declares our queue."""
        try:
            with self._connection() as connection:
                connection.default_channel.queue_declare(QUEUE)
        except Exception:  # Each transport has errors of its own.
            return False
        return True

    def _connection(self) -> "Celery.Connection":
        options = {"max_retries": 0, "socket_timeout": TIMEOUT_S}
        return self._app.connection_for_write(transport_options=options)

    def _publish_for_ever(self) -> None:
        back_off_s = _FIRST_BACK_OFF_S
        while True:
            try:
                self._await_demand()
                with self._connection() as connection:
                    producer = self._app.amqp.Producer(connection)
                    while True:
                        self._await_demand()
                        self._app.send_task(TASK, producer=producer, ignore_result=True)
                        self.wake(-1)
                        back_off_s = _FIRST_BACK_OFF_S
            except Exception as error:
                log("broker does not answer", logging.WARNING, error=str(error), retry_s=back_off_s)
                time.sleep(back_off_s)
                back_off_s = min(2 * back_off_s, _LONGEST_BACK_OFF_S)

    def _await_demand(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._wanted > 0)
