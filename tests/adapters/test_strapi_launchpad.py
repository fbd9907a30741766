"""A real project's model, filled with generated content."""

import pytest

from migrate.sandbox.strapi import StrapiOptions, running
from tests.support.strapi import StrapiApi
from tests.support.strapi_samples import fill
from tests.support.strapi_site import connect, draft, put, scanned

pytestmark = [pytest.mark.anyio, pytest.mark.strapi, pytest.mark.slow]


def content(value):
    """Less what differs between a row and its rewritten self."""
    if isinstance(value, list):
        return [content(each) for each in value]
    if isinstance(value, dict):
        return {key: content(each) for key, each in value.items() if key not in ("id", "updatedAt", "publishedAt")}
    return value


async def test_every_draft_can_be_emptied_and_written_back(tmp_path, samples):
    options = StrapiOptions(samples / "strapi/launchpad", tmp_path, locales=["en", "fr"], database_url=None)
    with running(options) as server, StrapiApi(server.url) as api:
        filled = fill(api, 1, ["en", "fr"])
        async with connect(server.url) as strapi:
            for name, states in filled.items():
                before = content(api.list(name))
                documents = await scanned(strapi, name)
                assert documents.keys() == states.keys()
                for document in documents.values():
                    if (await strapi.schema()).types[name].drafts:
                        emptied = await put(strapi, document, **dict.fromkeys(document.locales, draft()))
                        assert all(not each.draft.fields and not each.published for each in emptied.locales.values())
                        await put(strapi, emptied, **document.locales)
                assert content(api.list(name)) == before
