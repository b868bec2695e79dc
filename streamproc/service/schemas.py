"""The JSON Schema of every message. `python -m streamproc.service.schemas schemas` writes the files."""

import sys
from pathlib import Path

import orjson

from streamproc.messages import Arrival, DeadLetter, MaskChunk, Message, ProductNotice, Scene, SiteReport

MODELS: dict[str, type[Message]] = {
    "granules": Arrival,
    "scenes": Scene,
    "masks": MaskChunk,
    "sites": SiteReport,
    "products": ProductNotice,
    "dead-letters": DeadLetter,
}


def schema_files() -> dict[str, bytes]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    layout = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE
    return {
        f"{topic}.schema.json": orjson.dumps(dialect | model.model_json_schema(), option=layout)
        for topic, model in MODELS.items()
    }


if __name__ == "__main__":
    for name, text in schema_files().items():
        Path(sys.argv[1], name).write_bytes(text)
