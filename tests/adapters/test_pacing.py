"""Pacing, on a clock that moves only when someone sleeps."""

from collections import Counter
from types import SimpleNamespace

import anyio
import anyio.lowlevel
import pytest

from migrate.adapters import pacing
from migrate.adapters.pacing import LatencyCap, RateLimits

pytestmark = pytest.mark.anyio


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, lateness=0.0)

    async def sleep(seconds):
        clock.now += seconds + clock.lateness
        await anyio.lowlevel.checkpoint()

    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(pacing, "anyio", SimpleNamespace(sleep=sleep, Lock=anyio.Lock))
    return clock


async def starts(limits, clock, budgets):
    moments = []
    for budget in budgets:
        async with limits.turn(budget):
            moments.append(clock.now)
    return moments


def busiest_second(moments):
    return max(sum(start <= each < start + 1 for each in moments) for start in moments)


@pytest.mark.parametrize("lateness", [0, 0.002])
async def test_many_workers_stay_within_one_rate_and_come_close_to_it(clock, lateness):
    limits, moments, clock.lateness = RateLimits({"write": 10}), [], lateness

    async def worker():
        moments.extend(await starts(limits, clock, ["write"] * 20))

    async with anyio.create_task_group() as workers:
        for _ in range(5):
            workers.start_soon(worker)
    assert busiest_second(moments) == 10
    assert max(moments) < 10.5


async def test_budgets_are_separate_and_uploads_are_writes(clock):
    limits = RateLimits({"read": 10, "write": 10, "bulk": 1})
    *together, upload = await starts(limits, clock, ["read", "write", "bulk", "upload"])
    assert together == [0, 0, 0]
    assert upload == pytest.approx(0.1, abs=0.03)


async def test_idle_time_does_not_buy_a_burst(clock):
    limits = RateLimits({"read": 10})
    await starts(limits, clock, ["read"])
    clock.now += 60
    assert busiest_second(await starts(limits, clock, ["read"] * 30)) == 10


async def test_a_share_of_an_advertised_limit(clock):
    limits = RateLimits({"read": 10, "write": 10}, share=0.5)
    limits.observe("read", 0, {"x-ratelimit-limit": "40, 40;w=1"})
    assert busiest_second(await starts(limits, clock, ["read"] * 60)) == 20
    assert busiest_second(await starts(limits, clock, ["write"] * 60)) == 5


async def test_an_endpoint_with_a_higher_limit_does_not_speed_up_the_others(clock):
    limits = RateLimits({"read": 10})
    for advertised in ("200, 200", "100", "200"):
        limits.observe("read", 0, {"x-ratelimit-limit": advertised})
    assert 95 <= busiest_second(await starts(limits, clock, ["read"] * 300)) <= 100


@pytest.mark.parametrize("advertised", ["", "0", "-1", "many"])
async def test_a_senseless_advertised_limit_is_ignored(advertised):
    limits = RateLimits({"read": 10})
    limits.observe("read", 0, {"x-ratelimit-limit": advertised})
    assert limits.rate("read") == 10


async def test_a_rate_that_the_user_set_stays_and_zero_is_no_limit(clock):
    limits = RateLimits({"read": 3, "write": 0}, follow_server=False)
    limits.observe("read", 0, {"x-ratelimit-limit": "100"})
    assert limits.rate("read") == 3
    assert set(await starts(limits, clock, ["write"] * 50)) == {0}


def drive(cap, latency, requests=200):
    """How often each cap was in force, against a server whose latency depends on the load."""
    allowed = Counter()
    for _ in range(requests):
        allowed[cap.allowed] += 1
        cap.observe("write", latency(cap.allowed), {})
    return allowed


async def test_the_cap_falls_while_load_slows_the_server_and_rises_afterwards():
    cap = LatencyCap(8)
    assert drive(cap, lambda load: 0.1).keys() == {8}
    strained = drive(cap, lambda load: 0.1 if load <= 2 else 0.4 * load)
    assert strained[1] + strained[2] + strained[3] > 150
    drive(cap, lambda load: 0.1)
    assert cap.allowed == 8


async def test_heavier_entries_are_not_taken_for_overload_for_ever():
    cap = LatencyCap(4)
    drive(cap, lambda load: 0.05)
    assert 1 in drive(cap, lambda load: 1.0, 400)
    assert cap.allowed == 4


async def test_slow_reads_and_uploads_leave_the_cap_alone():
    cap = LatencyCap(4)
    drive(cap, lambda load: 0.05)
    for budget in ["read", "upload"] * 50:
        cap.observe(budget, 30, {})
    assert cap.allowed == 4


async def test_a_lowered_cap_holds_requests_back():
    cap, running, peak = LatencyCap(8), Counter(), []
    drive(cap, lambda load: 0.1, 16)
    drive(cap, lambda load: 5, 32)

    async def request():
        async with cap.turn("write"):
            running["now"] += 1
            peak.append(running["now"])
            for _ in range(10):
                await anyio.lowlevel.checkpoint()
            running["now"] -= 1

    async with anyio.create_task_group() as workers:
        for _ in range(8):
            workers.start_soon(request)
    assert max(peak) == cap.allowed == 2
