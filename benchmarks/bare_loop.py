"""The baseline for Strapi: a run's finished payloads, posted by plain httpx with nothing converted or recorded.

Usage: python -m benchmarks.bare_loop URL PICKLED_WRITES CONCURRENCY
"""

import pickle
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import anyio
import httpx

from benchmarks.proxy import Exchange

_DOCUMENT_ID = re.compile(rb'(?<=["/])[a-z0-9]{24}(?=["?])')
_CREATED = re.compile(rb'"documentId":"([a-z0-9]{24})"')


async def replay(url: str, writes: Sequence[Exchange], concurrency: int) -> None:
    """Sends them to an empty Strapi. It asks for no nested content, and waits only where ids demand it."""
    new_ids: dict[bytes, bytes] = {}
    latest: dict[bytes, anyio.Event] = {}  # the last write of each document
    uploads = [each for each in writes if each.target.startswith("/api/upload")]
    entries = [each for each in writes if not each.target.startswith("/api/upload")]

    async def send(client: httpx.AsyncClient, write: Exchange) -> None:
        path, _, query = write.target.partition("?")
        kept = "&".join(each for each in query.split("&") if each.startswith(("locale=", "status=")))
        target, body, done = f"{path}?{kept}".encode(), write.body, anyio.Event()
        own = None if path.startswith("/api/upload") else _CREATED.search(write.answer)
        if own:
            awaited = [latest[each] for each in {own[1], *_DOCUMENT_ID.findall(body)} if each in latest]
            latest[own[1]] = done
            for event in awaited:
                await event.wait()
            target, body = (_DOCUMENT_ID.sub(lambda old: new_ids.get(old[0], old[0]), each) for each in (target, body))
        answer = await client.request(
            write.method, target.decode(), content=body, headers={"content-type": write.content_type}
        )
        answer.raise_for_status()
        if own:
            new_ids[own[1]] = answer.json()["data"]["documentId"].encode()
        done.set()

    async with httpx.AsyncClient(base_url=url, headers={"authorization": "Bearer sandbox"}, timeout=120) as client:
        for batch in (uploads, entries):
            queue = iter(batch)

            async def work(queue: Iterator[Exchange] = queue) -> None:
                for write in queue:
                    await send(client, write)

            async with anyio.create_task_group() as workers:
                for _ in range(concurrency):
                    workers.start_soon(work)


if __name__ == "__main__":
    url, recording, concurrency = sys.argv[1:]
    anyio.run(replay, url, pickle.loads(Path(recording).read_bytes()), int(concurrency))
