"""Real processes and real signals. `kills.py` is the long form."""

import pytest

from benchmarks.proxy import relaying
from tests.faults import kills

pytestmark = pytest.mark.strapi


@pytest.mark.slow
def test_sigkills_within_a_small_migration(world, undisturbed):
    expected, command = undisturbed("to-strapi", "memo"), world.prepare("to-strapi", "memo")
    with relaying(world.strapi.url) as relay:
        world.site.configure(strapi={"url": relay.url})
        assert kills.kill_repeatedly(world.site, relay, writes=5, kills=3, seed=1) >= 2
        world.site.cli(*command).expect(0)
        assert world.site.cli(*command).writes == []
    assert world.content() == expected


@pytest.mark.slow
def test_sigkills_within_a_real_export(samples, tmp_path):
    result = kills.trial(samples / "contentstack/compass", tmp_path, kills=5, seed=2)
    assert result["kills"] == 5
    assert not kills.faults(result)
