"""The watcher on real folders: with Linux's notices, and by listing alone, as on a network folder."""

import asyncio
import os
import threading
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from unittest import mock

import pytest

from streamproc.errors import InputError, SettingsError
from streamproc.feeds.folders import Folder
from streamproc.feeds.runner import check_feeds, run_feeds
from streamproc.feeds.unreadable import UnreadableFiles
from streamproc.readers.uris import local_path
from streamproc.settings import Settings
from streamproc.settings.load import load_settings
from streamproc.simulate.modis import simulate_modis
from tests.feeds.samples import AWKWARD, granule
from tests.instruments.cf.samples import image, save, thermal
from tests.instruments.modis.samples import to_collection_7
from tests.kafka import wait_until

L1B, GEO = "a1.17299.1910.1000m.hdf", "a1.17299.1910.geo.hdf"
_markers = count()


class Station:
    def __init__(self, folder, **settings):
        self.root = folder / "in"
        self.root.mkdir(exist_ok=True)
        quick = {"watch_interval": 0.03, "watch_settle": 0.08, "out": str(self.root / "out")}
        self.settings = Settings(watch=[self.root], data_dir=folder / "data", **quick | settings)
        self.heard = []
        self.problems = {}
        self.unreadable = UnreadableFiles()
        self.broker_is_away = False

    async def announce(self, arrival, key):
        path = local_path(arrival.uri)
        self.heard.append((path, path.stat().st_size if path.exists() else None))
        if self.broker_is_away:
            await asyncio.Event().wait()

    @contextmanager
    def running(self, notices=True):
        loop = asyncio.new_event_loop()
        task = loop.create_task(run_feeds(self.settings, self.announce, self.problems, self.unreadable))

        def run():
            with suppress(asyncio.CancelledError):
                loop.run_until_complete(task)

        thread = threading.Thread(target=run)
        observing, observe = threading.Event(), Folder.observe

        def observe_or_not(folder, tell):
            observer = observe(folder, tell) if notices else None
            if folder.root == self.root:
                observing.set()
            return observer

        try:
            with mock.patch.object(Folder, "observe", observe_or_not):
                thread.start()
                assert observing.wait(60)
            yield self
        finally:
            loop.call_soon_threadsafe(task.cancel)
            thread.join()
            loop.close()

    def announced(self, folder):
        """Each file's name and size when it was announced, once a file written after all of them has been too."""
        marker = self.root / f"marker{next(_markers)}"
        marker.mkdir()
        # An L1B file of a later pass has its turn last.
        (marker / "a1.99001.0000.1000m.hdf").write_bytes(granule()["l1b"])
        wait_until(lambda: any(path.parent == marker for path, _ in self.heard), "the marker", 60, every=0.01)
        return [(path.name, size) for path, size in self.heard if path.is_relative_to(folder)]

    def names(self, folder):
        self.announced(folder)
        return [name for name, _ in self.announced(folder)]


@pytest.fixture(scope="module", params=["local", "network"])
def station(request, tmp_path_factory):
    with Station(tmp_path_factory.mktemp(request.param)).running(notices=request.param == "local") as running:
        yield running


@pytest.fixture
def folder(station, request):
    path = station.root / request.node.originalname / AWKWARD
    path.mkdir(parents=True)
    return path


def test_a_new_file_is_announced_once(station, folder):
    (folder / GEO).write_bytes(granule()["geo"])
    assert station.names(folder) == [GEO]
    (folder / GEO).read_bytes()
    (folder / GEO).chmod(0o444)
    assert station.names(folder) == [GEO]


def test_a_cf_scene_is_announced_and_an_unreadable_file_is_counted_once(station, folder, tmp_path):
    for name, images in {
        "scene.nc": {"ir": thermal()},
        "reference.nc": {"cloudy": image(1)},
        "sst.nc": {"sst": image(290)},
    }.items():
        (folder / name).write_bytes(save(tmp_path / name, images).read_bytes())
    wait_until(lambda: station.unreadable.summary() and "scene.nc" in station.names(folder), "both files", 60)
    assert station.names(folder) == ["scene.nc"]
    assert [(kind["kind"], kind["count"]) for kind in station.unreadable.summary()] == [("sst.nc", 1)]


def test_a_collection_7_pair_is_announced_when_whole(station, folder, tmp_path):
    files = simulate_modis(tmp_path, scans=1, columns=30).files
    l1b, geo = (to_collection_7(files[kind], tmp_path) for kind in ("l1b", "geo"))
    (folder / geo.name).write_bytes(geo.read_bytes())
    (folder / l1b.name).write_bytes(l1b.read_bytes()[:-1])
    wait_until(lambda: station.names(folder), "the geolocation file", 60)
    assert station.names(folder) == [geo.name]
    with (folder / l1b.name).open("ab") as rest:
        rest.write(l1b.read_bytes()[-1:])
    assert station.names(folder) == [geo.name, l1b.name]


@pytest.mark.parametrize("closed_in_the_pause", [False, True])
def test_a_file_written_half_and_paused_is_announced_when_finished(station, closed_in_the_pause):
    folder, whole = station.root / f"paused-{closed_in_the_pause}", granule()["l1b"]
    folder.mkdir()
    with (folder / L1B).open("wb", buffering=0) as file:
        file.write(whole[: len(whole) // 2])
        if closed_in_the_pause:
            file.close()
        assert station.names(folder) == []
        with (folder / L1B).open("ab") if closed_in_the_pause else file as rest:
            rest.write(whole[len(whole) // 2 :])
    station.announced(folder)
    assert station.announced(folder) == [(L1B, len(whole))]


def test_a_file_renamed_into_place_is_announced_under_its_final_name(station, folder, tmp_path):
    (folder / f"{L1B}.part").write_bytes(granule()["l1b"])
    (tmp_path / GEO).write_bytes(granule()["geo"])
    assert station.names(folder) == []
    (folder / f"{L1B}.part").rename(folder / L1B)
    (tmp_path / GEO).rename(folder / GEO)
    assert sorted(station.names(folder)) == [L1B, GEO]


def test_a_whole_folder_moved_in_is_announced(station, folder, tmp_path):
    (tmp_path / "pass").mkdir()
    (tmp_path / "pass" / L1B).write_bytes(granule()["l1b"])
    (tmp_path / "pass").rename(folder / "pass")
    assert station.names(folder) == [L1B]


def test_a_replaced_file_is_announced_again(station, folder):
    (folder / GEO).write_bytes(granule()["geo"])
    assert station.names(folder) == [GEO]
    (folder / GEO).write_bytes(granule()["geo"])
    assert station.names(folder) == [GEO, GEO]


def test_a_file_moved_while_its_scene_may_still_need_it_is_announced_at_its_new_place(station, folder):
    (folder / GEO).write_bytes(granule()["geo"])
    assert station.names(folder) == [GEO]
    (folder / "ready").mkdir()
    (folder / GEO).rename(folder / "ready" / GEO)
    assert station.names(folder / "ready") == [GEO]


def test_other_files_and_the_output_folder_are_left_alone(station, folder):
    (folder / "pass.log").write_text("AOS 19:10\n")
    os.mkfifo(folder / GEO)
    (folder / L1B).symlink_to("nowhere")
    (folder / "loop").symlink_to(station.root)
    (station.root / "out").mkdir()
    (station.root / "out" / L1B).write_bytes(granule()["l1b"])
    assert station.names(folder) == station.names(station.root / "out") == []


def test_a_folder_whose_name_is_not_utf8_is_watched(station, folder):
    latin = folder / os.fsdecode(b"Troms\xf8")
    latin.mkdir()
    (latin / GEO).write_bytes(granule()["geo"])
    assert station.names(latin) == [GEO]


def test_what_came_while_it_was_down_or_never_reached_the_broker_is_announced_oldest_first(tmp_path):
    station = Station(tmp_path)
    folder = station.root / "passes"
    folder.mkdir()
    (folder / GEO).write_bytes(granule()["geo"])
    with station.running():
        assert station.names(folder) == [GEO]
        station.broker_is_away = True
        (folder / L1B).write_bytes(granule()["l1b"])
        wait_until(lambda: station.heard[-1][0].name == L1B)
    endings = {"geo": "geo", "l1b": "1000m"}
    backlog = {f"a1.17298.{time}.{end}.hdf": kind for time in ("0900", "1000") for kind, end in endings.items()}
    for name in reversed(backlog):
        (folder / name).write_bytes(granule()[backlog[name]])
    station = Station(tmp_path)
    with station.running():
        assert station.names(folder) == [*backlog, L1B]


def test_a_local_file_needs_no_listing_even_if_the_folder_is_a_link(tmp_path):
    (tmp_path / "disk").mkdir()
    (tmp_path / "in").symlink_to(tmp_path / "disk")
    station = Station(tmp_path, watch_interval=3600, watch_settle=3600)
    with station.running():
        (station.root / GEO).write_bytes(granule()["geo"])
        (tmp_path / L1B).write_bytes(granule()["l1b"])
        (tmp_path / L1B).rename(station.root / L1B)
        wait_until(lambda: len(station.heard) == 2, "both files", 60)
    assert {path for path, _ in station.heard} == {station.root / GEO, station.root / L1B}


def test_an_impatient_station_with_an_archive_and_a_flaky_mount(tmp_path):
    station = Station(tmp_path, watch_patience=0.1, required_wait=0)
    folder, archive = station.root / "passes", station.root / "archive"
    folder.mkdir()
    archive.mkdir()
    (folder / L1B).write_bytes(granule()["l1b"][:5000])
    (folder / GEO).write_bytes(granule()["geo"])
    with station.running(notices=False):
        wait_until(lambda: (folder / L1B, 5000) in station.heard, "the file that stays cut short", 60)
        assert sorted(station.names(folder)) == [L1B, GEO]

        # Archiving is not an arrival, but another granule of the same size and time is.
        before = (folder / GEO).stat()
        (folder / GEO).rename(archive / GEO)
        twin = tmp_path / GEO.replace("1910", "1915")
        twin.write_bytes(granule()["geo"])
        os.utime(twin, ns=(before.st_atime_ns, before.st_mtime_ns))
        twin.rename(archive / twin.name)
        assert station.names(archive) == [twin.name]

        station.root.rename(tmp_path / "unmounted")
        assert "cannot be watched" in wait_until(lambda: station.problems.get(str(station.root)), seconds=60)
        (tmp_path / "unmounted").rename(station.root)
        assert sorted(station.names(folder)) == [L1B, GEO]
        assert station.problems == {}


def test_a_folder_that_blocks_is_reported_and_holds_up_no_other(tmp_path):
    station, stuck, release = Station(tmp_path, stall_timeout=0.5), tmp_path / "stuck", threading.Event()
    station.settings = station.settings.model_copy(update={"watch": (stuck, station.root)})
    list_files = Folder.list_files

    def blocking(folder):
        return release.wait() and {} if folder.root == stuck else list_files(folder)

    with mock.patch.object(Folder, "list_files", blocking), station.running(notices=False):
        try:
            assert len(station.announced(station.root)) == 1
            assert "has not answered" in wait_until(lambda: station.problems.get(str(stuck)), seconds=60)
        finally:
            release.set()
        wait_until(lambda: not station.problems, seconds=60)


def test_what_cannot_be_watched_is_refused_at_the_start(tmp_path):
    with pytest.raises(InputError, match="absent: the folder cannot be watched: No such file"):
        check_feeds(Settings(watch=[tmp_path / "absent"]))
    with pytest.raises(SettingsError, match="--watch: a bucket cannot be watched"):
        load_settings({"watch": ("s3://passes",)})
    assert Settings(watch="~/in").watch == (Path.home() / "in",)
