import pytest

from migrate.sandbox.contentstack import Options, Stack, running
from tests.support.stack import StackApi


@pytest.fixture(scope="module")
def server():
    with running(Stack(), Options()) as server:
        yield server


@pytest.fixture(scope="module")
def client(server):
    with StackApi(server.url) as client:
        yield client
