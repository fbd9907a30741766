"""Secrets stay secret and with their host, files stay in their folder, and content stays data."""

import sqlite3
import zlib
from contextlib import closing

import httpx
import pytest
from structlog.testing import capture_logs

from migrate.project import warn_if_plain
from tests.faults.exports import entry, write_export
from tests.faults.loopback import answering
from tests.faults.network import once_each

SECRETS = {
    "CONTENTSTACK_API_KEY": "blt-key-for-this-test",
    "CONTENTSTACK_MANAGEMENT_TOKEN": "cs-token-for-this-test",
    "STRAPI_API_TOKEN": "strapi-token-for-this-test",
}
SIDES = ("contentstack", "strapi")
CREDENTIAL_HEADERS = {"authorization", "authtoken", "api_key"}


def everything_written(folder):
    found = [path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".env"]
    with closing(sqlite3.connect(folder / "state/journal.sqlite")) as journal:
        for column in ("record FROM link", "record FROM write", "item FROM conflict"):
            found += [zlib.decompress(blob) for (blob,) in journal.execute(f"SELECT {column}")]
    return b"".join(found).decode(errors="replace")


@pytest.mark.strapi
def test_no_secret_is_shown_or_stored_and_each_goes_to_its_own_host(world):
    site, folder, seen, shown = world.clear().site, world.folder, set(), []
    world.fill_stack()
    world.strapi.create("page", {"title": "Fir", "cover": world.strapi.upload("notes.txt", b"notes")["id"]})
    (folder / ".env").write_text("".join(f"{name}={value}\n" for name, value in SECRETS.items()))

    def network(trouble=None):
        async def intercept(request, send):
            sent = f"{request.url} {request.headers.raw}"
            seen.update((f"http://{request.url.netloc.decode()}", name) for name in SECRETS if SECRETS[name] in sent)
            if trouble and request.method != "GET":
                if trouble == "reset":
                    raise httpx.LocalProtocolError(f"Illegal header in {sent}")
                return httpx.Response(trouble, json={"error": {"message": sent}, "error_message": sent})
            for name in CREDENTIAL_HEADERS & set(request.headers):
                request.headers[name] = "Bearer sandbox" if name == "authorization" else "sandbox"
            return await send(request)

        return intercept

    def run(*command, trouble=None):
        result = site.cli(*command, "--verbose", intercept=network(trouble))
        shown.append(result.stdout + result.stderr)
        return result

    site.configure(network={"attempts": 2})
    run("plan", "--save", folder / "plan.json", "--report", folder / "plan.html").expect(0)
    for trouble in (400, 401, 500, "reset"):
        assert run("sync", "--full", "--report", folder / f"{trouble}.md", trouble=trouble).exit_code
    run("sync", "--json").expect(0)
    run("verify", "--id-map", folder / "ids.csv").expect(0)
    run("check").expect(0)
    run("status", "--json").expect(0)
    output = "".join(shown) + everything_written(folder)
    assert "(secret)" in output
    assert [secret for secret in SECRETS.values() if secret in output] == []
    assert seen == {(world.strapi.url if name.startswith("STRAPI") else world.simulator.url, name) for name in SECRETS}


@pytest.mark.strapi
@pytest.mark.parametrize("side", SIDES)
def test_a_redirect_of_the_api_is_named_and_not_followed(world, side):
    with answering() as elsewhere, answering(307, {"location": f"{elsewhere.url}/?ticket=private"}) as moved:
        world.clear().site.configure(**{side: {"url": moved.url}})
        message = world.site.cli("sync").expect(2).stderr
    assert f"redirects to {elsewhere.url}" in message
    assert "private" not in message
    assert elsewhere.asked == []


@pytest.mark.strapi
@pytest.mark.parametrize("way", ["redirect", "listed address"])
@pytest.mark.parametrize("source", SIDES)
def test_a_file_on_another_host_needs_permission_and_gets_no_credentials(world, source, way):
    site, (target,) = world.clear().site, set(SIDES) - {source}
    address = (world.stack if source == "contentstack" else world.strapi).upload("notes.txt", b"notes")["url"]
    with answering(chunks=lambda: [b"notes"]) as elsewhere:

        async def moving(request, send):
            if way == "redirect" and request.url.path == httpx.URL(address).path:
                return httpx.Response(302, headers={"location": f"{elsewhere.url}/notes.txt"})
            response = await send(request)
            if way == "redirect" or address.encode() not in (body := await response.aread()):
                return response
            return httpx.Response(200, content=body.replace(address.encode(), f"{elsewhere.url}/notes.txt".encode()))

        refusal = site.cli("run", "--to", target, "--json", intercept=moving).expect(1).stdout
        assert f"{elsewhere.host}, which is not an asset host" in refusal
        assert elsewhere.asked == []
        site.configure(**{source: {"asset_hosts": [f"{elsewhere.url}/"]}})
        site.cli("run", "--to", target, intercept=moving).expect(0)
    assert elsewhere.asked
    assert all(CREDENTIAL_HEADERS.isdisjoint(headers) for headers in elsewhere.asked)
    assert (len(world.stack.assets()), len(world.strapi.files())) == (1, 1)


@pytest.mark.strapi
def test_an_export_reaches_no_file_outside_its_folder(world):
    outside = world.clear("memo").folder / "private.txt"
    outside.write_text("private")
    names = {"up": "../../../private.txt", "absolute": str(outside), "linked": "a.txt", "honest": "a.txt"}
    folder = write_export(world.site, [entry("Ash")], names)
    (folder / "assets/linked/a.txt").symlink_to(outside)
    (folder / "assets/honest/a.txt").write_text("public")
    world.site.cli("run", "--to", "strapi").expect(0)
    assert [world.strapi.download(file) for file in world.strapi.files()] == [b"public"]


@pytest.mark.strapi
@pytest.mark.parametrize("target", SIDES)
def test_content_that_looks_like_a_query_stays_data(world, target):
    world.clear("memo")
    titles = ['{"$ne": null}', "a&filters[id][$gt]=0", "%' OR 1=1 --", "../../upload/files"]
    data = {"filter": '{"$ne": 1}', "list": {"PUSH": {"data": [1]}}, "connect": [1], "set": []}
    source = world.stack if target == "strapi" else world.strapi
    for title in titles:
        source.create("memo", {"title": title, "data": data})
    world.site.cli("run", "--to", target, intercept=once_each("answer lost")).expect(0)
    arrived = world.strapi.list("memo") if target == "strapi" else world.stack.entries("memo")
    assert sorted(each["title"] for each in arrived) == sorted(titles)
    assert [each["data"] for each in arrived] == [data] * len(titles)


@pytest.mark.strapi
@pytest.mark.parametrize(("operator", "operand"), [("PUSH", {"data": [2]}), ("$ne", 1)])
def test_json_that_contentstack_cannot_keep_as_data_fails_its_entry(world, operator, operand):
    world.clear().stack.create("page", {"title": "Ash", "data": {"kept": [1]}})
    world.site.cli("sync").expect(0)
    world.strapi.update("page", world.document_id("Ash"), {"data": {operator: operand}})
    assert operator in world.site.cli("sync").expect(1).stdout
    assert [entry["data"] for entry in world.stack.entries("page")] == [{"kept": [1]}]


@pytest.mark.parametrize(
    ("url", "warns"),
    [
        ("http://cms.example.com", True),
        ("HTTP://192.0.2.1:1337", True),
        ("http://localhost.example.com", True),
        ("http://127.0.0.1.example.com", True),
        ("https://cms.example.com", False),
        ("http://127.0.0.1:1337", False),
        ("http://LOCALHOST", False),
        ("http://[::1]:1337", False),
    ],
)
def test_plain_http_draws_a_warning_unless_it_stays_on_this_machine(url, warns):
    with capture_logs() as logs:
        warn_if_plain(url)
    assert [entry["log_level"] for entry in logs] == ["warning"] * warns
