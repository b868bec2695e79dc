"""The posttroll sockets. They have fixed addresses: no name server is asked and nothing is multicast."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

import zmq
import zmq.asyncio
from posttroll.backends.zmq.socket import set_up_client_socket
from posttroll.message import Message, MessageError
from posttroll.publisher import Publisher

from streamproc.errors import SettingsError
from streamproc.feeds.pytroll import arrivals_in, product_body
from streamproc.feeds.watcher import Announce
from streamproc.messages import ProductNotice
from streamproc.settings.feeds import FeedSettings

log = logging.getLogger(__name__)

_SOCKET_OPTIONS = {
    zmq.MAXMSGSIZE: 1_000_000,
    zmq.LINGER: 0,
    # A firewall drops a connection that is idle between passes, and a subscriber would never notice.
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 60,
    zmq.TCP_KEEPALIVE_INTVL: 10,
}
_OLDEST_VERSION = "v1.01"  # a reader refuses any version newer than its own


async def listen(address: str, settings: FeedSettings, announce: Announce) -> None:
    """Announce the granules in one publisher's messages, until cancelled. ZeroMQ reconnects by itself."""
    # Not posttroll's Subscriber, which stops at the first message that is malformed or in Latin-1.
    try:
        socket = set_up_client_socket(zmq.SUB, address, _SOCKET_OPTIONS)
    except zmq.ZMQError as error:
        raise SettingsError(f"cannot listen to posttroll at {address}: {error.strerror}") from None
    with zmq.asyncio.Socket.from_socket(socket) as receiver:
        for topic in settings.posttroll_topic or ("",):
            receiver.subscribe(f"pytroll://{topic.removeprefix('pytroll:').lstrip('/')}" if topic else "")
        log.info("Listening to posttroll at %s", address)
        while True:
            raw = await receiver.recv()
            try:
                message = Message.decode(raw)
                arrivals = arrivals_in(message.type, message.data, datetime.now(UTC))
            except (MessageError, ValueError, LookupError, RecursionError) as error:
                log.warning("%s sent what is not a posttroll message (%s): %r", address, error, raw[:200])
                continue
            for arrival in arrivals:
                await announce(arrival)
                log.info("Announced %s", arrival.uri or ", ".join(arrival.uris))


@contextmanager
def publishing(address: str, subject: str) -> Iterator[Callable[[ProductNotice], None]]:
    try:
        publisher = Publisher(address, name="streamproc").start()
    except zmq.ZMQError as error:
        raise SettingsError(f"cannot announce products to posttroll on {address}: {error.strerror}") from None

    def tell(notice: ProductNotice) -> None:
        try:
            publisher.send(Message(subject, "file", product_body(notice), version=_OLDEST_VERSION).encode())
        except (zmq.ZMQError, KeyError) as error:  # posttroll looks its user up, and a container's may have no name
            log.warning("Could not announce %s to posttroll: %s", notice.scene_id, error)

    try:
        yield tell
    finally:
        publisher.stop()
