"""What every answer to a browser carries."""

from aiohttp import web

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
LASTING = HEADERS | {"Cache-Control": "max-age=3600"}


def compressed(body: bytes, content_type: str, headers: dict[str, str] = HEADERS) -> web.Response:
    """Compressed on the way if the client accepts that; a large body in another thread."""
    response = web.Response(body=body, headers=headers | {"Content-Type": content_type}, zlib_executor_size=1 << 16)
    response.enable_compression()
    return response


def raster(packed: bytes) -> web.Response:
    """A packed `Plane`. HTTP's name for zlib is deflate, so the browser unpacks it."""
    headers = LASTING | {"Content-Encoding": "deflate"}
    return web.Response(body=packed, content_type="application/octet-stream", headers=headers)
