import pytest

pytest.register_assert_rewrite("tests.custom_code.bent")

from tests.custom_code import bent  # noqa: E402

KINDS = ["strict", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("lax", "5.12"))]


@pytest.fixture(scope="session", params=KINDS)
def servers(request, tmp_path_factory):
    with bent.servers(tmp_path_factory.mktemp("bent"), request.param) as running:
        yield running


@pytest.fixture
def rest(servers, tmp_path):
    return servers.fresh(tmp_path / "project", "rest")


@pytest.fixture
def bridge(servers, tmp_path):
    return servers.fresh(tmp_path / "project", "bridge")
