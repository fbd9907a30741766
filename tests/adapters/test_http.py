"""The client's retries, against scripted answers and a clock that moves only when someone sleeps."""

from email.utils import formatdate
from types import SimpleNamespace

import anyio
import anyio.lowlevel
import httpx
import pytest

from migrate.adapters import http
from migrate.adapters.http import Client, Network, Upload
from migrate.adapters.pacing import RateLimits
from migrate.errors import FileMissing, OutcomeUnknown, Rejected, Unreachable

pytestmark = pytest.mark.anyio

URL, FILES = "http://127.0.0.1:1", "http://127.0.0.1:2"
TOKEN = "a-token-of-some-length"
PAGE = "<!DOCTYPE html><title>Please wait</title>"
EPOCH = 1_700_000_000


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)

    async def sleep(seconds):
        due = clock.now + seconds
        for _ in range(50 if seconds else 1):  # whoever is not asleep goes first
            await anyio.lowlevel.checkpoint()
        clock.now = max(clock.now, due)

    monkeypatch.setattr(http, "time", SimpleNamespace(monotonic=lambda: clock.now, time=lambda: EPOCH + clock.now))
    monkeypatch.setattr(
        http, "anyio", SimpleNamespace(**{name: getattr(anyio, name) for name in dir(anyio)} | {"sleep": sleep})
    )
    return clock


def answer(status=200, **content):
    return lambda: httpx.Response(status, **content or {"json": {"status": status}})


def failure(kind):
    def fail():
        raise kind("it broke")

    return fail


@pytest.fixture
def scripted(clock):
    """A client whose requests get these answers in turn, and the last from then on."""

    def connect(*answers, **patience):
        def handle(request):
            client.sent.append(request)
            client.times.append(clock.now)
            return answers[min(len(client.sent), len(answers)) - 1]()

        network = Network(transport=lambda: httpx.MockTransport(handle), **patience)
        limits = RateLimits({"read": 0, "write": 0})
        client = Client("Strapi", URL, {"authorization": f"Bearer {TOKEN}"}, limits, network)
        client.sent, client.times = [], []
        return client

    return connect


IN_DOUBT = {
    "reset": failure(httpx.ReadError),
    "time-out": failure(httpx.ReadTimeout),
    "cut off": answer(content=b'{"data": ['),
    "empty": answer(content=b""),
    "web page": answer(html=PAGE),
    "500": answer(500),
    "502": answer(502, html=PAGE),
    "408": answer(408),
}
NEVER_ARRIVED = {"refused": failure(httpx.ConnectError), "429": answer(429)}


@pytest.mark.parametrize("fault", IN_DOUBT | NEVER_ARRIVED)
async def test_a_passing_fault_is_retried(scripted, fault):
    async with scripted((IN_DOUBT | NEVER_ARRIVED)[fault], answer()) as client:
        assert (await client.request("PUT", "/x", json={})).body == {"status": 200}
    assert len(client.sent) == 2


@pytest.mark.parametrize("fault", IN_DOUBT)
async def test_a_create_that_may_have_arrived_is_not_repeated(scripted, fault):
    async with scripted(IN_DOUBT[fault], answer()) as client:
        with pytest.raises(OutcomeUnknown):
            await client.request("POST", "/x", json={}, repeatable=False)
    assert len(client.sent) == 1


@pytest.mark.parametrize("fault", NEVER_ARRIVED)
async def test_an_upload_that_never_arrived_is_sent_again_whole(scripted, tmp_path, fault):
    (tmp_path / "file").write_bytes(b"all of the bytes")
    async with scripted(NEVER_ARRIVED[fault], answer()) as client:
        upload = Upload("files", "a.txt", "text/plain", tmp_path / "file")
        assert (await client.request("POST", "/x", upload=upload, repeatable=False)).ok
    assert [b"all of the bytes" in request.content for request in client.sent] == [True, True]


@pytest.mark.parametrize("status", [301, 400, 401, 404, 422])
async def test_a_refusal_is_returned_at_once(scripted, status):
    async with scripted(answer(status, json={}, headers={"location": FILES})) as client:
        assert (await client.request("GET", "/x")).status == status
    assert len(client.sent) == 1


@pytest.mark.parametrize(
    ("fault", "tries", "seconds"),
    [
        (failure(httpx.ConnectError), 8, 11),
        (answer(503), 8, 11),
        (failure(httpx.ReadTimeout), 4, 5),
        (answer(429), 32, 65),
    ],
)
async def test_retries_are_bounded(scripted, clock, fault, tries, seconds):
    async with scripted(fault) as client:
        with pytest.raises(Unreachable, match=f"Strapi at {URL} is not answering"):
            await client.request("GET", "/x")
    assert len(client.sent) == tries
    assert 1 < clock.now < seconds


async def test_workers_do_not_each_wait_out_a_dead_server(scripted, clock):
    def slowly_refused():
        clock.now += 0.1  # as under a limit of ten requests a second
        raise httpx.ConnectError("refused")

    async with scripted(slowly_refused) as client:
        with pytest.raises(ExceptionGroup) as raised:
            async with anyio.create_task_group() as workers:
                for _ in range(100):
                    workers.start_soon(client.request, "GET", "/x")
    assert raised.group_contains(Unreachable)
    assert clock.now < 25


async def test_a_write_that_always_gets_500_is_given_up_soon_and_left_to_the_adapter(scripted, clock):
    async with scripted(answer(500)) as client:
        assert (await client.request("PUT", "/x", json={})).status == 500
    assert clock.now < 1.5


@pytest.mark.parametrize(
    ("header", "pause"),
    [("7", 7), ("0.5", 0.5), (formatdate(EPOCH + 30, usegmt=True), 30), ("86400", 120), ("nan", 1), ("-3", 1), ("", 1)],
)
async def test_a_429_pauses_every_worker(scripted, header, pause):
    async with scripted(answer(429, headers={"retry-after": header}), answer()) as client:

        async def later():
            while not client.sent:
                await anyio.lowlevel.checkpoint()
            for _ in range(10):
                await anyio.lowlevel.checkpoint()
            await client.request("PUT", "/other", json={})

        async with anyio.create_task_group() as workers:
            workers.start_soon(client.request, "GET", "/x")
            for _ in range(3):
                workers.start_soon(later)
    assert client.times == [0, pause, pause, pause, pause]


async def test_an_answer_that_trickles_for_ever_is_given_up(scripted):
    async def trickle():
        while True:
            await anyio.sleep(0.001)
            yield b" "

    async with scripted(lambda: httpx.Response(200, content=trickle()), timeout=0.01, attempts=1) as client:
        with pytest.raises(Unreachable, match="ReadTimeout"):
            await client.request("GET", "/x")


async def test_an_error_that_quotes_the_token_is_cleaned(scripted):
    async with scripted(answer(400, json={"saw": f"Bearer {TOKEN}"})) as client:
        assert (await client.request("GET", "/x")).body == {"saw": "Bearer (secret)"}


@pytest.mark.parametrize("fault", [answer(html=PAGE), answer(503), answer(429), failure(httpx.ReadError)])
async def test_a_download_is_retried(scripted, tmp_path, fault):
    async with scripted(fault, answer(content=b"PNG")) as client:
        await client.download(f"{URL}/a.png", tmp_path / "file", [])
    assert (tmp_path / "file").read_bytes() == b"PNG"


@pytest.mark.parametrize("name", ["a.html", "a.txt", "a"])
async def test_a_file_may_be_a_web_page(scripted, tmp_path, name):
    async with scripted(answer(html=PAGE)) as client:
        await client.download(f"{URL}/{name}", tmp_path / "file", [])
    assert (tmp_path / "file").read_text() == PAGE


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        (answer(404), FileMissing),
        (answer(403), Rejected),
        (answer(500), Rejected),
        (answer(302, headers={"location": "/a.png"}), Rejected),
        (answer(302, headers={"location": "http://127.0.0.1:port/"}), Rejected),
        (failure(httpx.ConnectError), Unreachable),
    ],
)
async def test_only_a_silent_server_makes_a_failed_download_end_the_run(scripted, tmp_path, fault, error):
    async with scripted(fault) as client:
        with pytest.raises(error):
            await client.download(f"{URL}/a.png", tmp_path / "file", [])


async def test_a_dead_asset_host_is_waited_for_once(scripted, tmp_path):
    async with scripted(failure(httpx.ConnectError)) as client:
        for number in range(20):
            with pytest.raises(Rejected, match="no connection"):
                await client.download(f"{FILES}/{number}.png", tmp_path / "file", ["127.0.0.1:2"])
    assert len(client.sent) == 8 + 19
