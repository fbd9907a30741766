from functools import cache

import pytest

from tests.faults.world import World, servers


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

    @cache
    def outcome(job, kind="page"):
        world = World(tmp_path_factory.mktemp("undisturbed"), *fault_servers)
        command = world.prepare(job, kind)
        world.site.cli(*command).expect(0)
        return world.content()

    return outcome
