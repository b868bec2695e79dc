"""Reads products' files. Their names come from a topic, so nothing is trusted to be what or where it says."""

import asyncio
import os
from contextlib import ExitStack, suppress
from typing import IO

from aiohttp import web

from streamproc.errors import StreamprocError
from streamproc.products.destinations import destination, media_type, owner
from streamproc.products.naming import could_be_ours
from streamproc.readers.staging import file_status, filesystem, reading
from streamproc.readers.uris import is_s3, local_path
from streamproc.service.web.responses import HEADERS
from streamproc.settings import Settings

_PNG = b"\x89PNG\r\n\x1a\n"
_LARGEST_QUICKLOOK = 32_000_000
_BLOCK = 1 << 20


def _open_output(uri: str, settings: Settings) -> tuple[IO[bytes], int]:
    """The file and its size. Raises StreamprocError unless it is a file in the output location."""
    file_status(uri, settings.model_copy(update={"input_root": (settings.out,)}))
    with reading(uri):
        if is_s3(uri):
            file = filesystem(uri, settings).open(uri[5:], "rb", block_size=4 * _BLOCK)
        else:
            file = local_path(uri).open("rb")
        size = file.seek(0, os.SEEK_END)  # of this very file, which a new revision may replace at any moment
        file.seek(0)
        return file, size


def read_quicklook(uri: str, settings: Settings) -> bytes | None:
    """None unless it is a PNG file in the output location."""
    with suppress(StreamprocError), reading(uri):
        file, size = _open_output(uri, settings)
        with file:
            if size <= _LARGEST_QUICKLOOK and (content := file.read()).startswith(_PNG):
                return content
    return None


def _open_product(name: str, settings: Settings) -> tuple[IO[bytes], int] | None:
    """None unless a file of this name lies in the output location and carries our mark."""
    with suppress(StreamprocError), reading(name):
        place = destination(settings)
        if could_be_ours(name):
            file, size = _open_output(place.uri(name), settings)
            with ExitStack() as unless_ours:
                unless_ours.enter_context(file)
                if owner(place, name):
                    unless_ours.pop_all()
                    return file, size
    return None


async def download(request: web.Request, name: str, settings: Settings) -> web.StreamResponse:
    """Send one of our products' files, a block at a time."""
    if (found := await asyncio.to_thread(_open_product, name, settings)) is None:
        raise web.HTTPNotFound(text="There is no such product. Retention may have removed it.", headers=HEADERS)
    file, size = found
    with file:
        naming = {"Content-Type": media_type(name), "Content-Disposition": f'attachment; filename="{name}"'}
        response = web.StreamResponse(headers=HEADERS | naming)
        response.content_length = size
        await response.prepare(request)
        with suppress(ConnectionError):  # the download was cancelled
            while request.method != "HEAD" and (block := await asyncio.to_thread(file.read, _BLOCK)):
                await response.write(block)
    return response
