"""Which content models the stack takes, and how it treats files."""

import re

from migrate.adapters.contentstack import json_fields
from migrate.adapters.contentstack.api import NEWER_API, route
from migrate.adapters.contentstack.records import record, text
from migrate.adapters.http import Client
from migrate.adapters.pacing import RateLimits
from migrate.errors import Rejected
from migrate.selftest.checks import Checks
from migrate.selftest.scratch import Scratch, field
from migrate.selftest.session import CannotTell

checks = Checks()


async def _is_global_field_refused(scratch: Scratch, uid: str, title: str) -> bool:
    async def is_refused(uid: str, title: str) -> bool:
        body = {"global_field": {"uid": uid, "title": title, "schema": [field("body")]}}
        if await scratch.session.is_refused("POST", "/global_fields", body, headers=NEWER_API):
            return True
        await scratch.session.send("DELETE", route("global_fields", uid), params={"force": "true"})
        return False

    if not await is_refused(uid, title):
        return False
    plain = f"{scratch.name}_{scratch.session.check}"
    if await is_refused(plain, scratch.label(plain)):
        raise CannotTell("The stack takes no further global field.")
    return True


@checks.add("A global field cannot have the title of a content type", assumed=True)
async def model_titles_shared(scratch: Scratch) -> bool:
    return await _is_global_field_refused(scratch, f"{scratch.name}_global", scratch.label(scratch.type))


@checks.add(
    "A global field cannot have the uid of a content type",
    assumed=False,
    otherwise="`schema` names such a pair before it writes. Rename one of them, and do not use --force.",
)
async def model_uids_shared(scratch: Scratch) -> bool:
    return await _is_global_field_refused(scratch, scratch.type, scratch.label())


async def _new_extension(scratch: Scratch) -> str:
    body = {"extension": json_fields.definition(f"{scratch.label()} {scratch.session.check}")}
    return text(record((await scratch.session.call("POST", "/extensions", body)).get("extension")).get("uid"))


@checks.add(
    "A JSON field without an extension is refused",
    assumed=False,
    otherwise=f'`schema --apply` also creates the custom field "{json_fields.TITLE}".',
)
async def plain_json_field_rejected(scratch: Scratch) -> bool:
    uid = f"{scratch.name}_json"
    plain = scratch.type_body(uid, [field("data", "json")])
    refused = await scratch.session.is_refused("POST", "/content_types", plain)
    if refused:
        bound = json_fields.bound(plain["content_type"], await _new_extension(scratch))
        await scratch.session.call("POST", "/content_types", {"content_type": bound})
    await scratch.session.send("DELETE", route("content_types", uid), params={"force": "true"})
    return refused


@checks.add("A custom asset field refuses the value that it reads as", assumed=True)
async def custom_asset_object_rejected(scratch: Scratch) -> bool:
    metadata = {"extension": True, "is_asset": True}
    extension = await _new_extension(scratch)
    photo = field("photo", "json", extension_uid=extension, field_metadata=metadata, reference_to=["sys_assets"])
    link = {"uid": (await scratch.asset())["uid"], "_content_type_uid": "sys_assets"}
    async with scratch.another_type(photo) as entries:
        answer = await scratch.session.call("POST", entries, {"entry": {"title": scratch.title(), "photo": link}})
        again = {"title": scratch.title(), "photo": record(answer.get("entry")).get("photo")}
        refused = await scratch.session.is_refused("POST", entries, {"entry": again})
    return refused


@checks.add(
    "Assets lie in spaces",
    assumed=False,
    otherwise="Assets can be localized there. Only the master locale's file is carried, and the report names the rest.",
)
async def asset_spaces(scratch: Scratch) -> bool:
    return "/spaces/" in text((await scratch.asset()).get("url"))


@checks.add(
    "Uploaded files are scanned",
    assumed=False,
    otherwise="A run waits for each file's scan before it publishes the file, and names one that is quarantined.",
)
async def asset_scanning(scratch: Scratch) -> bool:
    return (await scratch.asset()).get("_asset_scan_status") in ("clean", "quarantined")


async def _is_download_refused(scratch: Scratch, client: Client) -> bool:
    url = text((await scratch.asset()).get("url"))
    try:
        await client.download(url, scratch.folder / "download", scratch.stack.downloader.allowed_hosts)
    except Rejected as error:
        if not re.search(r"HTTP 4\d\d", str(error)):
            raise
        return True
    return False


async def _is_secured(scratch: Scratch) -> bool:
    api = scratch.session.api
    async with Client("Contentstack", api.client.base_url, {}, RateLimits({}), api.network) as anonymous:
        return await _is_download_refused(scratch, anonymous)


@checks.add(
    "A file cannot be fetched without credentials",
    assumed=False,
    otherwise="The adapter sends them to the stack's own hosts. An export's missing files cannot be fetched.",
)
async def secured_assets(scratch: Scratch) -> bool:
    return await _is_secured(scratch)


@checks.add(
    "A secured file opens only to a token in its address",
    assumed=False,
    otherwise="Files can be read only with a user's token, CONTENTSTACK_AUTHTOKEN.",
)
async def secured_file_needs_url_token(scratch: Scratch) -> bool:
    client = scratch.stack.downloader.own_client(text((await scratch.asset()).get("url")))
    if not (client and await _is_secured(scratch)):
        raise CannotTell("The stack's own hosts serve no secured files.")
    return await _is_download_refused(scratch, client)
