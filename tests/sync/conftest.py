import pytest

from tests.sync import world as worlds


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    with worlds.servers(tmp_path_factory.mktemp("servers")) as running:
        yield running


@pytest.fixture
def world(servers, tmp_path):
    return servers.fresh(tmp_path / "project")
