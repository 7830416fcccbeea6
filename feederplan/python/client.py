"""`Client`: the same studies, run by the workers of a shared server."""

import hashlib
import json
import math
import threading
from collections.abc import Callable
from datetime import datetime
from typing import Any, Self, TypeVar
from urllib.parse import quote

from feederplan.formats.reading import File
from feederplan.python.connection import Connection
from feederplan.python.errors import FeederplanError
from feederplan.python.inputs import Feeder, Profile
from feederplan.python.progress import Abandoned, Activity, Display, Watched, watch
from feederplan.python.runs import Inputs
from feederplan.python.studies import Ending, Studies
from feederplan.python.values import Json
from feederplan.solver.documents.feeder.document import Feeder as FeederDocument
from feederplan.solver.documents.profile import Profile as ProfileDocument
from feederplan.solver.documents.progress import Step

Answer = TypeVar("Answer")


class Client(Studies):
    """A shared Feederplan server, whose methods take and return what the functions of the same names do.

    Files are read here, and each feeder and profile is sent once for as long as this object lives. A busy server is
    waited for. Threads may share one Client.

    Args:
        url: The server's address, such as "https://feederplan.example".
        key: Your API key, if the server needs one.
    """

    def __init__(self, url: str, key: str | None = None) -> None:
        self._connection = Connection(url, key, busy_patience_s=math.inf)
        self._ids: dict[bytes, str] = {}
        """The server's id of each document that it is known to hold, by the digest of its JSON."""
        self._sending = threading.Lock()

    def close(self) -> None:
        """Close the connections to the server. Leaving a `with` block does so too."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client of {self._connection.url}>"

    def _run_job(self, inputs: Inputs, request: Json, model: type[Any], progress: bool | None) -> Watched[Ending]:
        connection = self._connection

        def submit(activity: Activity) -> str:
            ids = {
                name: inputs.known_id(profile) or self._id_of(profile.document, activity)
                for name, profile in inputs.profiles.items()
            }
            feeder_id = self._feeder_id(inputs.feeder, activity)
            activity.must_finish = True  # From here on, Ctrl-C has a job to cancel.
            if activity.stop.is_set():
                raise Abandoned
            return connection.submit(request | {"feeder_id": feeder_id, "problem": request["problem"] | ids}, activity)

        def run(activity: Activity) -> Ending:
            activity.done = 0
            job_id = self._sending_again_if_gone(submit, activity)
            job = connection.follow(job_id, activity)
            result = connection.call("GET", f"/v1/jobs/{job_id}/result", activity).text if job["has_result"] else None
            rows = connection.convergence(job_id, activity)
            return Ending(
                result,
                steps=[(row["position"], Step(*(row[name] for name in Step._fields))) for row in rows],
                error=job["error"],
                collapsed=bool(job.get("collapse")),
                cancelled=job["status"] == "cancelled",
                job_id=job_id,
                finished_at=datetime.fromisoformat(job["finished_at"]),
            )

        return self._watch(run, progress)

    def _power_flow(self, feeder: Feeder, case: Json, progress: bool | None) -> str:
        def solve(activity: Activity) -> str:
            path = f"/v1/feeders/{self._feeder_id(feeder, activity)}/power-flow"
            return json.dumps(self._connection.json("POST", path, activity, json=case))

        return self._watch(lambda activity: self._sending_again_if_gone(solve, activity), progress).answer

    def _stored_feeder(self, feeder_id: str) -> Feeder | None:
        if not (stored := self._stored("feeders", feeder_id)):
            return None
        document = FeederDocument.model_validate(stored["document"])
        self._ids[_digest(document.model_dump_json().encode())] = feeder_id
        return Feeder(document, warnings=stored["warnings"])

    def _stored_profile(self, profile_id: str) -> Profile | None:
        if not (stored := self._stored("profiles", profile_id)):
            return None
        document = ProfileDocument.model_validate(stored["document"])
        self._ids[_digest(document.model_dump_json().encode())] = profile_id
        return Profile(document)

    def _stored(self, collection: str, stored_id: str) -> Json | None:
        path = f"/v1/{collection}/{quote(stored_id)}"
        try:
            return self._watch(lambda activity: self._connection.json("GET", path, activity), False).answer
        except FeederplanError as error:
            if error.faults[0].code != "not_found":
                raise
        return None

    def _watch(self, work: Callable[[Activity], Answer], progress: bool | None) -> Watched[Answer]:
        if self._connection.http.is_closed:
            raise FeederplanError.at((), "This Client has been closed. Make a new one.")
        return watch(work, Display(progress), daemon=True)

    def _feeder_id(self, feeder: Feeder, activity: Activity) -> str:
        return feeder.builtin_id or self._id_of(feeder.document, activity)

    def _id_of(self, document: FeederDocument | ProfileDocument, activity: Activity) -> str:
        """Return the server's id of a document, which is sent unless the server is known to hold it."""
        content = document.model_dump_json().encode()
        with self._sending:
            if (digest := _digest(content)) not in self._ids:
                activity.waiting_for = f"sending {document.name}"
                if isinstance(document, FeederDocument):
                    self._ids[digest] = self._connection.store("/v1/feeders", content, activity)
                else:
                    files = [File("profile.json", content)]
                    self._ids[digest] = self._connection.upload("/v1/profiles", files, {}, activity)["id"]
            return self._ids[digest]

    def _sending_again_if_gone(self, call: Callable[[Activity], Answer], activity: Activity) -> Answer:
        """Make a call that names stored documents. If one has since been deleted or has expired, send them anew."""
        try:
            return call(activity)
        except FeederplanError as error:
            if error.faults[0].code != "not_found" or not self._ids:
                raise
        with self._sending:
            self._ids.clear()
        return call(activity)


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
