"""An S3 server on loopback that can refuse everyone's keys."""

import logging
from contextlib import contextmanager

import boto3
from moto.server import ThreadedMotoServer

ROOT = "s3://station/in"
_KEYS = {"aws_access_key_id": "testing", "aws_secret_access_key": "testing"}
_REFUSAL = b"<Error><Code>ExpiredToken</Code><Message>The provided token has expired.</Message></Error>"


class Bucket:
    def __init__(self, folder):
        self._folder = folder
        self._refusing = False

    def __enter__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        self._server.start()
        self._serve, self._server._server.app = self._server._server.app, self._answer
        self.endpoint = f"http://127.0.0.1:{self._server.get_host_and_port()[1]}"
        self.environment = {name.upper(): value for name, value in _KEYS.items()} | {
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": str(self._folder / "absent"),
            "AWS_SHARED_CREDENTIALS_FILE": str(self._folder / "absent"),
            "no_proxy": "127.0.0.1",
        }
        direct = boto3.session.Config(proxies={})
        self._client = boto3.client("s3", "us-east-1", endpoint_url=self.endpoint, config=direct, **_KEYS)
        self._client.create_bucket(Bucket="station")
        return self

    def __exit__(self, *_):
        self._server.stop()

    def put(self, path):
        """Returns the URI of the copy."""
        self._client.put_object(Bucket="station", Key=f"in/{path.name}", Body=path.read_bytes())
        return f"{ROOT}/{path.name}"

    @contextmanager
    def refusing(self):
        """Refuses to read. Writing is the antenna's part, and goes on."""
        self._refusing = True
        try:
            yield
        finally:
            self._refusing = False

    def _answer(self, request, respond):
        if not self._refusing or request["REQUEST_METHOD"] == "PUT":
            return self._serve(request, respond)
        respond("403 Forbidden", [("Content-Type", "application/xml"), ("Content-Length", str(len(_REFUSAL)))])
        return [] if request["REQUEST_METHOD"] == "HEAD" else [_REFUSAL]
