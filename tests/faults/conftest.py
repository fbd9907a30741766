import pytest

from tests.faults.world import World, servers, undisturbed_outcomes


@pytest.fixture(scope="session")
def fault_servers(tmp_path_factory):
    with servers(tmp_path_factory.mktemp("strapi")) as running:
        yield running


@pytest.fixture
def world(fault_servers, tmp_path):
    """Call `clear` or `prepare` first."""
    return World(tmp_path / "project", *fault_servers)


@pytest.fixture(scope="session")
def undisturbed(fault_servers, tmp_path_factory):
    """Gives what a job leaves when nothing goes wrong. It uses the servers, so ask before setting a scene."""
    return undisturbed_outcomes(fault_servers, tmp_path_factory)
