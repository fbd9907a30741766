"""A seeded bad network, to stand between the product and its servers."""

import random
from collections import Counter

import httpx

PAGE = "<!DOCTYPE html><html><body><h1>Something went wrong</h1></body></html>"


class _CutOff(httpx.AsyncByteStream):
    def __init__(self, data):
        self._data = data

    async def __aiter__(self):
        yield self._data[: len(self._data) // 2]
        raise httpx.RemoteProtocolError("the body ended early")


def _fail(kind):
    raise kind("injected")


# Each takes the real answer, which for those in UNSENT is None because the server never saw the request.
UNSENT = {
    "refused": lambda _: _fail(httpx.ConnectError),
    "reset before": lambda _: _fail(httpx.WriteError),
    "429": lambda _: httpx.Response(429, json={}),
    "429 with Retry-After": lambda _: httpx.Response(429, headers={"retry-after": "0.02"}, html=PAGE),
    "500": lambda _: httpx.Response(500, json={"error": {"message": "Internal Server Error"}}),
    "burst of 503": lambda _: httpx.Response(503, html=PAGE),
    "page with status 200": lambda _: httpx.Response(200, html=PAGE),
}
ACTED = {
    "answer lost": lambda _: _fail(httpx.ReadError),
    "time-out": lambda _: _fail(httpx.ReadTimeout),
    "body cut off": lambda real: httpx.Response(real.status_code, stream=_CutOff(real.content)),
    "504 page": lambda _: httpx.Response(504, html=PAGE),
    "500 after acting": lambda _: httpx.Response(500, html=PAGE),
}
FAULTS = UNSENT | ACTED
_BURST = 3


class BadNetwork:
    """An `intercept` for `Site.cli`. It draws a fault for `share` of the requests; bursts come on top."""

    def __init__(self, seed, share=0.2, faults=tuple(FAULTS)):
        self.injected = Counter()
        self._chance, self._share, self._faults = random.Random(seed), share, faults
        self._burst = 0

    async def __call__(self, request, send):
        if self._burst:
            name, self._burst = "burst of 503", self._burst - 1
        elif self._chance.random() < self._share:
            name = self._chance.choice(self._faults)
            self._burst = _BURST - 1 if name == "burst of 503" else 0
        else:
            return await send(request)
        self.injected[name] += 1
        real = None
        if name in ACTED:
            real = await send(request)
            await real.aread()
        return FAULTS[name](real)


def once_each(fault):
    """An `intercept` under which each write fails the first time that it is sent."""
    always, seen = BadNetwork(0, 1, [fault]), set()

    async def intercept(request, send):
        body = await request.aread()
        is_form = request.headers.get("content-type", "").startswith("multipart")  # its boundary is random
        key = (request.method, request.url, len(body) if is_form else body)
        if request.method == "GET" or key in seen:
            return await send(request)
        seen.add(key)
        return await always(request, send)

    return intercept
