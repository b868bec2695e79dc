"""The messages on every topic. The files in schemas/ are generated from these models."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal, NotRequired, Self

import orjson
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field
from pydantic.json_schema import SkipJsonSchema
from typing_extensions import TypedDict

Geometry = dict[str, Any]

_Instrument = Annotated[str, Field(description="modis, viirs, misr, or any other sensor's name in lower case.")]

MAP_LAYER_HEADER = "streamproc-map-layer"


class Message(BaseModel):
    """JSON on the wire. Unknown fields are ignored, so that a newer sender does not break an older reader."""

    model_config = ConfigDict(extra="ignore")

    schema_version: int = 1

    def to_bytes(self) -> bytes:
        """The value of a Kafka record: one JSON object in UTF-8, with times in ISO 8601."""
        return orjson.dumps(self.model_dump(mode="json"))

    @classmethod
    def from_bytes(cls, raw: bytes | str) -> Self:
        """Read a record's value or a line of JSON. Raises ValueError if it is not such a message."""
        return cls.model_validate(orjson.loads(raw))


class Arrival(Message):
    """On `granules`: a file, or a set of files, has arrived."""

    uri: str | None = Field(None, description="A path, a file:// URI or an s3:// URI.")
    uris: list[str] = Field([], description="Several files at once. No more files are awaited once they suffice.")
    announced_at: datetime | None = Field(None, description="Latency counts from here; default: the record's time.")
    reprocess: bool = Field(False, description="Make the product again even if these very files were processed.")


class SceneFile(BaseModel):
    """One recognised input file."""

    uri: str
    instrument: _Instrument
    reader: str = Field("", description="The registry entry that reads it, where that is not named as `instrument`.")
    kind: str = Field(description="Its part in a scene. A later file of the same kind replaces it.")
    platform: str
    start_time: AwareDatetime
    fingerprint: str = Field("", description="Changes when the file is replaced.")
    path: int | None = Field(None, description="MISR path.")
    orbit: int | None = Field(None, description="MISR orbit.")
    camera: str | None = Field(None, description="MISR camera, such as AN.")
    projection: Literal["terrain", "ellipsoid"] | None = None


class Scene(Message):
    """On the internal `scenes` topic: the files of one product."""

    scene_id: str
    instrument: _Instrument
    platform: str
    start_time: AwareDatetime
    state_key: str = Field(description="The state that the scene reads and changes; also the record's key.")
    files: list[SceneFile]
    blocks: tuple[int, int] | None = Field(None, description="First and last MISR block of the unit.")
    revision: int = Field(1, description="Rises when the scene is made again from other files.")
    arrived_at: AwareDatetime | None = Field(None, description="When the last of its files was announced.")
    request: str = Field("", description="Set when it was asked for again: the same files are then not a repeat.")


class MaskChunk(Message):
    """On `masks`: some rows of a scene's cloud mask."""

    scene_id: str
    revision: int = 1
    instrument: _Instrument
    stage: Literal["early", "final"]
    row_start: int
    row_stop: int = Field(description="One past the last row.")
    rows: int = Field(description="Rows in the whole scene.")
    columns: int
    cloud_fraction: float | None = Field(description="Cloudy share of the determined pixels; null if there are none.")
    footprint: Geometry | None = Field(description="GeoJSON geometry.")
    encoding: Literal["zlib+base64"] = "zlib+base64"
    mask: str = Field(description="One byte a pixel, row by row: 0 clear, 1 cloudy, 255 undetermined.")


_SiteTime = Annotated[
    AwareDatetime, Field(description="When the site was seen; in an early report, the scene's start.")
]
_SiteFraction = Annotated[float, Field(ge=0, le=1, description="Cloudy share of the site's determined pixels.")]
_SiteProbability = Annotated[float, Field(ge=0, le=1, description="Mean cloud probability of those pixels.")]
_SitePixels = Annotated[int, Field(ge=1, description="Determined pixels in the site.")]
_SitePartial = Annotated[bool, Field(description="The scene shows only a part of the site.")]


class SiteAnswer(TypedDict):
    """What one scene saw of one site."""

    # A dict, not a model: a scene may have thousands, and they cross a pipe.
    name: str
    time: _SiteTime
    cloud_fraction: _SiteFraction
    cloud_probability: _SiteProbability
    pixels: _SitePixels
    partial: NotRequired[_SitePartial]


class SiteReport(Message):
    """On `sites`, keyed by the site's name: what one scene saw of one site."""

    name: str
    time: _SiteTime
    cloud_fraction: _SiteFraction
    cloud_probability: _SiteProbability
    pixels: _SitePixels
    partial: _SitePartial = False
    scene_id: str
    revision: int = 1
    instrument: _Instrument
    platform: str
    stage: Literal["early", "final"]


@dataclass(frozen=True)
class SiteReports:
    """The reports that became known at one moment, as `run_scene` hands them to `publish`."""

    by_name: dict[str, bytes]
    """Each site's `SiteReport`, as JSON."""


class ProductNotice(Message):
    """On `products`: a scene is finished."""

    scene_id: str
    revision: int = 1
    instrument: _Instrument
    platform: str
    path: str = Field(description="The netCDF file; the first file written if netCDF is switched off.")
    files: list[str] = Field(description="Every file written.")
    inputs: list[str]
    start_time: AwareDatetime
    end_time: AwareDatetime
    arrived_at: AwareDatetime | None = None
    finished_at: AwareDatetime
    rows: int
    columns: int
    cloud_fraction: float | None = Field(description="Cloudy share of the determined pixels; null if there are none.")
    footprint: Geometry | None = Field(description="GeoJSON geometry.")
    timings: dict[str, float] = Field(description="Seconds spent in each stage.")
    state_key: str
    cloudy_from: str = Field(description="The method that supplied `cloudy`.")
    lighting: Literal["day", "night", "mixed"] = Field("day", description="The light that the scene was taken by.")
    warnings: list[str] = Field([], description="Why the mask may be worse than usual, such as missing bands.")
    sites: list[SiteAnswer] = Field([], description="With --sites: an answer for each site that the scene covers.")
    iterations: int | None = Field(None, description="Imagers: maximum-likelihood iterations.")
    warm_start: bool | None = Field(None, description="Imagers: whether stored class centres gave the start.")
    start: Literal["warm", "cold", "rejected"] | None = Field(
        None, description="Imagers: rejected means that stored centres were there but stale or a bad fit."
    )
    early_agreement: float | None = Field(None, description="Imagers: share of pixels where early and final agree.")
    mod35_agreement: float | None = Field(None, description="MODIS: agreement with a MOD35 file that came along.")
    ndai_threshold: float | None = Field(None, description="MISR.")
    threshold_source: str | None = Field(None, description="MISR: where the NDAI threshold came from.")
    map_layer: SkipJsonSchema[bytes | None] = Field(None, exclude=True, repr=False)
    """The status page's picture of the mask. It travels in a header, so that the JSON stays short."""

    def headers(self) -> list[tuple[str, bytes]]:
        """The Kafka headers of this message's record."""
        return [(MAP_LAYER_HEADER, self.map_layer)] if self.map_layer else []


class DeadLetter(Message):
    """On `dead-letters`: what could not be processed, and why."""

    id: str = Field("", description="Also the record's key. A letter that is delivered twice has the same id.")
    stage: Literal["event", "file", "assembly", "scene"] = Field("event", description="How far it had come.")
    cause: str
    file: str | None = None
    scene_id: str | None = None
    event: str = Field(description="The original event, as text; cut short if it was oversized.")
    uris: list[str] = Field([], description="The files that `replay` announces again.")
    failed_at: AwareDatetime
