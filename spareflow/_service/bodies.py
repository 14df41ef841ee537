"""Receiving a request's body: a large one waits on disk, and a slow one is given up."""

import asyncio
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import IO

from fastapi import HTTPException, Request

IN_MEMORY_BYTES = 1_000_000
MOST_ON_DISK = 16  # bodies
SECONDS_OF_SILENCE = 30.0
SECONDS_IN_ALL = 300.0


@dataclass
class Body:
    content_type: str
    file: IO[bytes]
    size: int = 0

    def read(self) -> bytes:
        self.file.seek(0)
        return self.file.read()


class Reception:
    """It belongs to the event loop."""

    def __init__(self) -> None:
        self._on_disk = 0

    @asynccontextmanager
    async def body(self, request: Request) -> AsyncIterator[Body]:
        counted, clock = False, asyncio.get_running_loop().time
        with tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
            body, end = Body(request.headers.get("content-type", ""), file), clock() + SECONDS_IN_ALL
            try:
                async with _timing_out() as timeout:
                    async for chunk in request.stream():
                        timeout.reschedule(min(clock() + SECONDS_OF_SILENCE, end))
                        body.size += len(chunk)
                        if body.size > IN_MEMORY_BYTES and not counted:
                            self._require_room()
                            counted, self._on_disk = True, self._on_disk + 1
                        file.write(chunk)
                yield body
            finally:
                self._on_disk -= counted

    def _require_room(self) -> None:
        if self._on_disk >= MOST_ON_DISK:
            cause = f"{MOST_ON_DISK} large requests are already waiting; try again shortly"
            raise HTTPException(503, cause, {"Retry-After": "10", "Connection": "close"})


@asynccontextmanager
async def _timing_out() -> AsyncIterator[asyncio.Timeout]:
    try:
        async with asyncio.timeout(SECONDS_OF_SILENCE) as timeout:
            yield timeout
    except TimeoutError:
        cause = f"the upload paused for {SECONDS_OF_SILENCE:g} seconds, or took more than {SECONDS_IN_ALL:g}"
        raise HTTPException(408, cause, {"Connection": "close"}) from None
    except OSError as error:
        raise HTTPException(507, f"the upload cannot be stored ({error.strerror})") from None
