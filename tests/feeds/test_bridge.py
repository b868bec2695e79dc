"""Against the real posttroll library, on fixed loopback addresses: no name server, and nothing multicast."""

import asyncio
import socket
from contextlib import closing
from datetime import datetime
from urllib.parse import quote

import pytest
from posttroll.message import Message
from posttroll.publisher import Publisher
from posttroll.subscriber import Subscriber

from streamproc.errors import SettingsError
from streamproc.feeds.pytroll import arrivals_in, product_body
from streamproc.feeds.runner import product_announcer, run_feeds
from streamproc.readers.uris import local_path
from streamproc.settings import Settings
from streamproc.settings.load import load_settings
from tests.feeds.samples import AWKWARD, START, free_port, notice

SUBJECT = "/EOS/1B/norrköping/polar/direct_readout"
METADATA = {"platform_name": "EOS-Aqua", "sensor": ["modis"], "data_processing_level": "1B", "start_time": START}
FIRST, SECOND = (
    [f"/d/MYD{kind}_A17299_{time}_2017299192500.hdf" for kind in ("03", "021km")] for time in ("191000", "191500")
)
MARKER = "/d/t1.20001.0000.geo.hdf"


def members(uris):
    return [{"uri": uri, "uid": uri.rpartition("/")[2]} for uri in uris]


def line(kind, body, subject=SUBJECT, **options):
    return Message(subject, kind, METADATA | body, **options).encode().encode()


def heard(*lines, restart=False, **settings):
    """What the bridge announces of these lines: a string for a lone file, a list for a set."""
    address = f"tcp://127.0.0.1:{free_port()}"
    arrivals = []

    async def announce(arrival, key):
        arrivals.append(arrival.uri or arrival.uris)

    async def flush(publisher, marker):
        while marker not in arrivals:
            publisher.send(line("file", {"uri": marker}).decode())
            await asyncio.sleep(0.01)

    async def converse():
        bridge = asyncio.create_task(run_feeds(Settings(posttroll_subscribe=address, **settings), announce))
        for round_ in range(1 + restart):
            publisher = Publisher(address).start()
            try:
                await flush(publisher, f"/{round_}{MARKER}")
                for raw in lines:
                    publisher._publisher.publish_socket.send(raw)
                await flush(publisher, f"/{round_}/end{MARKER}")
            finally:
                publisher.stop()
            await asyncio.sleep(0.2 * restart)  # ZeroMQ frees the port from a thread of its own
        bridge.cancel()
        await asyncio.wait([bridge])

    asyncio.run(asyncio.wait_for(converse(), 60))
    return [arrival for arrival in arrivals if MARKER not in str(arrival)]


@pytest.mark.parametrize("version", ["v1.01", "v1.2"])
def test_a_file_and_a_dataset(version):
    lines = line("file", members(FIRST)[1], version=version), line("dataset", {"dataset": members(SECOND)})
    assert heard(*lines) == [FIRST[1], SECOND]


def test_a_geographic_collection_gives_one_set_for_each_granule():
    of_datasets = [{"start_time": START, "dataset": members(uris)} for uris in (FIRST, SECOND)]
    of_files = members([FIRST[1], SECOND[1]])
    lines = [line("collection", {"collection": part, "collection_area_id": "euro"}) for part in (of_datasets, of_files)]
    assert heard(*lines) == [FIRST, SECOND, FIRST[1:], SECOND[1:]]


def test_a_segment_collection_is_joined_across_its_patterns():
    collection = {"geo": {"dataset": members(FIRST[:1]), "sensor": "modis"}, "l1b": {"dataset": members(FIRST[1:])}}
    assert heard(line("collection", {"collection": collection})) == [FIRST]


def test_bad_and_foreign_messages_do_not_stop_it():
    good = line("file", {"uri": FIRST[0]})
    others = [
        b"",
        b"\xff\x00",
        b"pytroll://x file",
        good[:-9],
        good.replace(b"application/json", b"text/html"),
        Message(SUBJECT, "beat", {"min_interval": 30}).encode().encode(),
        Message(SUBJECT, "file", "just text").encode().encode(),
        line("del", {"uri": FIRST[1]}),
        line("file", {"uri": "/d/SVM01_npp.h5", "sensor": "viirs"}),
        line("file", {"uri": "/d/other.hdf", "sensor": "avhrr"}),
        line("file", product_body(notice(path="/out/a1.17299.1910.mod35.hdf"))),
        line("dataset", {"dataset": [None, 5, {"uri": 7}]}),
    ]
    assert heard(*others, good.decode().encode("latin-1")) == [FIRST[0]]


def test_only_the_chosen_subjects_are_heard():
    lines = line("file", {"uri": FIRST[0]}, "/EOS/0/raw"), line("file", {"uri": FIRST[1]})
    assert heard(*lines, posttroll_topic="EOS/1B") == [FIRST[1]]


def test_it_finds_a_publisher_again_after_a_restart():
    assert heard(line("file", {"uri": FIRST[0]}), restart=True) == [FIRST[0]] * 2


@pytest.mark.parametrize("prefix", ["", "file://", "file://rx1", "ssh://sat@rx1:22", "simplecache::file://", "quoted"])
def test_every_spelling_of_a_path_finds_the_file(tmp_path, prefix):
    path = tmp_path / AWKWARD / "a1.17299.1910.geo.hdf"
    path.parent.mkdir(parents=True)
    path.touch()
    uri = f"file://{quote(str(path))}" if prefix == "quoted" else f"{prefix}{path}"
    [arrival] = arrivals_in("file", {"uri": uri}, START)
    assert local_path(arrival.uri) == path


@pytest.mark.parametrize("uri", [f"s3://passes{FIRST[0]}", "zip://a1.17299.1910.geo.hdf::/d/pass.zip", "/d/pass.hdf"])
def test_what_may_be_ours_is_left_for_the_workers_to_judge(uri):
    assert [arrival.uri for arrival in arrivals_in("file", METADATA | {"uri": uri}, START)] == [uri]


def test_posttroll_receives_our_products():
    port, product = free_port(), notice(path=f"/out/{AWKWARD}/Aqua-modis-20171026191000-20171026191500.nc")
    subscriber = Subscriber([f"tcp://127.0.0.1:{port}"], topics=["/streamproc"])
    with product_announcer(Settings(posttroll_publish=str(port))) as tell, closing(subscriber):
        messages = subscriber.recv(timeout=0.05)
        while (message := next(messages)) is None:
            tell(product)
        messages.close()
    assert (message.subject, message.type, message.version) == ("/streamproc/cloudmask", "file", "v1.01")
    assert message.data["uri"] == product.path
    assert message.data["uid"] == "Aqua-modis-20171026191000-20171026191500.nc"
    assert message.data["start_time"] == datetime(2017, 10, 26, 19, 10)
    assert (message.data["platform_name"], message.data["sensor"]) == ("EOS-Aqua", "modis")


def test_a_taken_port_and_a_bad_address_are_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        settings = Settings(posttroll_publish=str(taken.getsockname()[1]))
        with pytest.raises(SettingsError, match="already in use"), product_announcer(settings):
            pass
    with pytest.raises(SettingsError, match="--posttroll-subscribe: 'rx1' is neither"):
        load_settings({"posttroll_subscribe": ("rx1",)})
