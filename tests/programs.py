"""Programs that tests need and pip cannot install. .ci/tools.sh installs them."""

import os
import shutil

import pytest


def program(*names):
    """The first of these on PATH. Without any the test is skipped, except in CI."""
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not on PATH; see .ci/tools.sh")
