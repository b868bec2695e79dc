"""Refuses requests made under a foreign name.

Any web site can point a name of its own at 127.0.0.1, and so have a visitor's browser read a loopback port for it.
"""

import re
from ipaddress import IPv4Address, IPv6Address, ip_address

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from streamproc.service.web.responses import HEADERS

_FOR_MACHINES = ("/metrics", "/healthz", "/readyz")
_REFUSAL = "This host name is not allowed. If it is yours, give it to the service with --allowed-hosts.\n"


def host_check(bound_to: str, allowed: tuple[str, ...]) -> Middleware:
    """A middleware for a port on the address `bound_to`."""
    on_loopback = ip_address(bound_to).is_loopback

    def is_allowed(host: str, path: str) -> bool:
        name = re.sub(r":\d*$", "", host).strip("[]").lower().removesuffix(".")
        if name in (*allowed, "localhost") or "*" in allowed:
            return True
        address = _address(name)
        if on_loopback:
            return address is not None and address.is_loopback
        return not allowed or address is not None or path in _FOR_MACHINES

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        # Browsers always send the header; some load balancers' probes do not.
        if not is_allowed(request.headers.get("Host", "localhost"), request.path):
            raise web.HTTPForbidden(text=_REFUSAL, headers=HEADERS)
        return await handler(request)

    return check


def _address(name: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(name)
    except ValueError:
        return None
