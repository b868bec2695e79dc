from pathlib import Path

from streamproc.messages import Arrival
from streamproc.service.schemas import MODELS, schema_files

FOLDER = Path(__file__).parents[2] / "schemas"


def test_the_schema_files_are_those_of_the_models():
    stored = {path.name: path.read_bytes() for path in FOLDER.iterdir()}
    assert stored == schema_files(), "run: python -m streamproc.service.schemas schemas"


def test_every_message_has_a_version_and_unknown_fields_are_ignored():
    assert all(model.model_fields["schema_version"].default == 1 for model in MODELS.values())
    assert Arrival.from_bytes(b'{"uri": "/a", "antenna": 2}') == Arrival(uri="/a")
