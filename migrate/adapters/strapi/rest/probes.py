"""What probes have in common.

A probe is a request that a stock route refuses with one known error, deep inside Strapi and before it does anything.
A route that drops or changes that part of the request answers otherwise.
"""

import anyio

from migrate.adapters.http import Reply
from migrate.adapters.strapi.api import Api, reason

NO_SUCH_FIELD = "cmsMigrateNoSuchField"
TEXT_FOR_FILTERS = "filters=probe"
# With `documents.strictParams` Strapi refuses both, the status first. Without it, it refuses neither.
BAD_STATUS, BAD_LOCALE = "status=probe", "locale=not_a_locale"
STATUS_ERROR, LOCALE_ERROR = "Invalid parameter at 'status'", "Invalid parameter at 'locale'"
VOUCH = "If you know that it makes no difference, list the type in trusted_types under [strapi]."


def says(reply: Reply, words: str) -> bool:
    return reply.status == 400 and words in reason(reply)


class ServerFacts:
    """What probes have shown of the server as a whole."""

    def __init__(self, api: Api) -> None:
        self.is_strict = False  # known to refuse a bad status or locale
        self.takes_component_ids = True
        self.crashes_on_bad_queries: bool | None = None  # early releases answer 500 where later ones explain
        self.learning = anyio.Lock()
        self._api = api

    async def learn_whether_it_crashes(self) -> None:
        """From a route that is not the project's."""
        reply = await self._api.request("GET", f"/upload/files?limit=1&{TEXT_FOR_FILTERS}", expects_error=True)
        self.crashes_on_bad_queries = reply.status == 500
