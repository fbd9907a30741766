"""The content model from Strapi's stock routes. Whatever is not a usable Strapi 5 is told by name."""

from typing import Any

from migrate.adapters.http import Reply
from migrate.adapters.strapi.api import TOKEN_ADVICE, Api, read_failure
from migrate.adapters.strapi.schema import Model, read_model
from migrate.errors import AuthError, Unreachable, UsageError


async def discover(api: Api) -> Model:
    try:
        types = await _listing(api, "/content-type-builder/content-types")
    except Unreachable as error:
        if "not JSON" in str(error):  # a web site that answers every path with a page
            raise _not_strapi(api) from None
        raise
    components = await _listing(api, "/content-type-builder/components")
    locales = await _locales(api)
    try:
        return read_model(types, components, locales)
    except (LookupError, TypeError, AttributeError, ValueError):
        raise _not_strapi(api) from None


async def _listing(api: Api, path: str) -> list[dict[str, Any]]:
    reply = await api.request("GET", path)
    await _check(api, reply)
    data = reply.body.get("data") if isinstance(reply.body, dict) else None
    if not isinstance(data, list):
        raise _not_strapi(api)
    return data


async def _locales(api: Api) -> list[dict[str, Any]]:
    reply = await api.request("GET", "/i18n/locales")
    # No route tells the version. Only since 5 are locales always there, and documents themselves.
    if reply.status != 404:
        await _check(api, reply)
        if not isinstance(reply.body, list) or not all(isinstance(each, dict) for each in reply.body):
            raise _not_strapi(api)
        if all("documentId" in each for each in reply.body):
            return reply.body
    raise UsageError(
        f"The server at {api.client.base_url} is Strapi 4, and only Strapi 5 is supported. "
        "Upgrade it first: npx @strapi/upgrade major"
    )


async def _check(api: Api, reply: Reply) -> None:
    if reply.ok:
        return
    from_strapi = isinstance(reply.body, dict) and isinstance(reply.body.get("error"), dict)
    if reply.status == 404 or (400 <= reply.status < 500 and not from_strapi):
        raise _not_strapi(api)
    if reply.status == 403 and (await api.request("GET", "/upload/files?limit=1")).ok:
        raise AuthError(
            f"The Strapi token is read-only or custom, and may not read the content model and locales. {TOKEN_ADVICE}"
        )
    raise read_failure(reply, "the content model and locales")


def _not_strapi(api: Api) -> UsageError:
    return UsageError(
        f"No Strapi API answers at {api.client.base_url}{api.prefix}. Set url under [strapi] in the config to the "
        "address of the admin panel, less /admin, and make sure that no login page or firewall stands before it. "
        "If the project sets rest.prefix, give that as prefix under [strapi], or to `init` as --strapi-prefix."
    )
