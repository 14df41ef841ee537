"""Receiving a request's body: a large one waits on disk, and a slow one is given up."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager
from tempfile import SpooledTemporaryFile
from typing import IO

import anyio
from fastapi import HTTPException, Request
from starlette.datastructures import FormData
from starlette.formparsers import MultiPartException, MultiPartParser

IN_MEMORY_BYTES = 1_000_000
MOST_LARGE_BODIES = 16
SECONDS_OF_SILENCE = 30.0
SECONDS_IN_ALL = 300.0
_MOST_PARTS = 5  # of files, and of text fields; each may keep 1 MB in memory

Body = FormData | IO[bytes]


def content_of(file: IO[bytes]) -> bytes:
    file.seek(0)  # a request that changes queues is read twice
    return file.read()


class _FormParser(MultiPartParser):
    """Starlette's parser accepts a form that is cut off, which would lose rows unnoticed."""

    spool_max_size = IN_MEMORY_BYTES
    has_ended = False

    def on_end(self) -> None:
        self.has_ended = True


@asynccontextmanager
async def received(
    request: Request, as_form: bool, large_bodies: anyio.CapacityLimiter
) -> AsyncIterator[tuple[Body, int]]:
    """Yield the body and its size. One that outgrows memory holds a place in `large_bodies` meanwhile."""
    size, clock = 0, asyncio.get_running_loop().time

    async def chunks() -> AsyncGenerator[bytes]:
        nonlocal size
        async for chunk in request.stream():
            silence.reschedule(clock() + SECONDS_OF_SILENCE)
            if size <= IN_MEMORY_BYTES < size + len(chunk):
                large_bodies.acquire_nowait()
                cleanup.callback(large_bodies.release)
            size += len(chunk)
            yield chunk

    async with AsyncExitStack() as cleanup:
        try:
            async with asyncio.timeout(SECONDS_IN_ALL), asyncio.timeout(SECONDS_OF_SILENCE) as silence:
                body = await (_form(request, chunks(), cleanup) if as_form else _spooled(chunks(), cleanup))
        except anyio.WouldBlock:
            cause = f"{large_bodies.total_tokens} large requests are already waiting; try again shortly"
            raise HTTPException(503, cause, {"Retry-After": "10"}) from None
        except TimeoutError:
            cause = (
                f"the upload paused for {SECONDS_OF_SILENCE:g} seconds, or took more than {SECONDS_IN_ALL:g}"
            )
            raise HTTPException(408, cause, {"Connection": "close"}) from None
        except OSError as error:
            raise HTTPException(507, f"the upload cannot be stored ({error.strerror})") from None
        except MultiPartException as error:
            raise HTTPException(400, f"the multipart upload is malformed: {error.message}") from None
        yield body, size


async def _form(request: Request, chunks: AsyncGenerator[bytes], cleanup: AsyncExitStack) -> Body:
    parser = _FormParser(request.headers, chunks, max_files=_MOST_PARTS, max_fields=_MOST_PARTS)
    form = await parser.parse()
    cleanup.push_async_callback(form.close)
    if not parser.has_ended:
        raise HTTPException(400, "the multipart upload is cut off: the form has no end")
    return form


async def _spooled(chunks: AsyncGenerator[bytes], cleanup: AsyncExitStack) -> Body:
    # Closing fails too on a full disk. That must happen here, where the caller expects the error.
    with ExitStack() as unless_stored:
        file = unless_stored.enter_context(SpooledTemporaryFile(IN_MEMORY_BYTES))
        async for chunk in chunks:
            file.write(chunk)
        file.flush()
        cleanup.push(unless_stored.pop_all())
    return file
