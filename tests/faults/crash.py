"""Stops a command as a kill would: from the chosen moment on, nothing more is sent and nothing more is recorded."""

from contextlib import contextmanager
from unittest import mock

import anyio

from migrate.journal.history import History
from migrate.journal.journal import Journal
from tests.faults.world import leaked_drafts


class Death(BaseException):
    """Passes every handler that the product has."""


class Crash:
    """Counts the moments before and after each write and each checkpoint, and dies at number `at`.

    The moment before a step counts only while a write is under way. Otherwise the servers and the journal are just
    as they were after the step before it, and that moment has been counted.
    """

    def __init__(self, at):
        self.at = at
        self.moments = 0
        self.where = None
        self._under_way = 0

    def run(self, site, *command):
        """Returns whether the command died. If it did not, it must have succeeded."""
        checkpoint, finish = Journal.checkpoint, History.finish

        @contextmanager
        def mortal_checkpoint(journal, **options):
            self._before("a checkpoint")
            with checkpoint(journal, **options):
                yield
            self._moment("after a checkpoint")

        def mortal_finish(*arguments):
            self._before("the run is closed")
            finish(*arguments)

        with (
            mock.patch.object(Journal, "checkpoint", mortal_checkpoint),
            mock.patch.object(History, "finish", mortal_finish),
        ):
            try:
                result = site.cli(*command, intercept=self._intercept)
            except* Death:
                pass
        if not self.where:
            result.expect(0)
        return bool(self.where)

    async def _intercept(self, request, send):
        if self.where:
            raise Death
        # What has left the process reaches the server, whatever becomes of the process.
        with anyio.CancelScope(shield=True):
            if request.method == "GET":
                response = await send(request)
                await response.aread()
                return response
            step = f"{request.method} {request.url.path}"
            self._before(step)
            self._under_way += 1
            response = await send(request)
            await response.aread()
            self._under_way -= 1
        self._moment(f"after {step}")
        return response

    def _before(self, step):
        if self._under_way or self.where or not self.moments:
            self._moment(f"before {step}")

    def _moment(self, name):
        if not self.where and self.moments == self.at:
            self.where = name
        self.moments += 1
        if self.where:
            raise Death


def faults_after_resuming(world, command, expected):
    faults = [f"live before resuming: {line}" for line in leaked_drafts(world.content())]
    resumed = world.site.cli(*command)
    if resumed.exit_code:
        faults.append(f"exit {resumed.exit_code}: {resumed.stdout[-1500:]}")
    if (found := world.content()) != expected:
        faults += [f"lacks {line}" for line in expected if found.count(line) < expected.count(line)]
        faults += [f"has {line}" for line in found if found.count(line) > expected.count(line)]
    return faults + [f"the next run sent {write}" for write in world.site.cli(*command).writes]


def sweep(world, job, kind, expected, moments):
    faults, stops = [], 0
    for moment in moments:
        command, crash = world.prepare(job, kind), Crash(moment)
        if not crash.run(world.site, *command):
            break
        stops += 1
        faults += [f"{moment}, {crash.where}: {fault}" for fault in faults_after_resuming(world, command, expected)]
    print(f"{stops} stops")
    assert stops
    assert not faults, "\n".join(faults)
