import os
from pathlib import Path

import pytest
from hypothesis import settings

from cslearn.cli.main import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CSLEARN_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def data_root():
    """The folder of real recordings. CI must have it."""
    root = os.environ.get("CSLEARN_DATA")
    if root and Path(root, "mitdb").is_dir():
        return Path(root).resolve()
    (pytest.fail if os.environ.get("CI") else pytest.skip)(
        "CSLEARN_DATA does not name the folder of recordings"
    )


@pytest.fixture
def run(capsys):
    """Run a command in this process; return its exit status, output and error output."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
