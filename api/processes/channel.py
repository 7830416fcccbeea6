"""What passes between the API and a request process: ASGI messages, each pickled behind its length.

The API sends a `GREETING`, which the process returns, and then a request's scope and body. The process answers with the
messages of its response, and two of our own: `PREPARING`, with the `kernels` that it waits for, and `CONTINUE`, with a
`response` for the API to finish. The last message also says whether the process `is_reusable`.
"""

import pickle
import struct
from asyncio import StreamReader

from starlette.types import Message

PREPARING, CONTINUE = "feederplan.preparing", "feederplan.continue"
GREETING = {"type": "feederplan.greeting"}
CHUNK_BYTES = 256 * 1024
"""Bodies pass in pieces of this size, so that the API never holds a large one."""

_LENGTH = struct.Struct("!I")


def packed(message: Message) -> bytes:
    """Return the bytes to send for a message."""
    data = pickle.dumps(message)
    return _LENGTH.pack(len(data)) + data


async def awaited(reader: StreamReader) -> Message:
    """Return the next message. Raises EOFError if the other process has ended."""
    (length,) = _LENGTH.unpack(await reader.readexactly(_LENGTH.size))
    message: Message = pickle.loads(await reader.readexactly(length))
    return message


def is_last(message: Message) -> bool:
    """Return whether a message ends the answer."""
    return message["type"] == CONTINUE or (message["type"] == "http.response.body" and not message.get("more_body"))
