"""Files and settings as people save and paste them give the clean result, or a message that names the cause."""

import codecs
import json

import httpx
import pytest

from migrate.config import Secrets, load_config
from migrate.errors import UsageError
from migrate.sandbox.strapi import READ_ONLY_TOKEN
from tests.faults.exports import entry, write_export
from tests.faults.offline import Offline
from tests.support.site import SECRETS

SAVED_AS = {
    "BOM and CRLF": lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
    "UTF-16 and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
}
ADDRESSES = '[contentstack]\nregion = "eu"\n[strapi]\nurl = "http://127.0.0.1:1337"\n'


@pytest.mark.strapi
@pytest.mark.parametrize("form", SAVED_AS)
def test_every_file_in_another_encoding(world, form):
    write_export(world.clear("memo").site, [entry("Ash", body="Frêne 🌳\nligne")])
    for path in filter(lambda path: path.is_file(), list(world.folder.rglob("*"))):
        path.write_bytes(SAVED_AS[form](path.read_text(encoding="utf-8")))
    world.site.cli("run", "--to", "strapi").expect(0)
    assert [row["body"] for row in world.strapi.list("memo")] == ["Frêne 🌳\nligne"]


@pytest.mark.strapi
def test_settings_spelt_another_way_mean_the_same_systems(world):
    command, site = world.prepare("to-strapi"), world.site
    site.cli(*command).expect(0)
    codes = '[locales]\nEN_US = "EN"\nfr-FR = "Fr"\n[publish]\nenvironment = "production"\n'
    (world.folder / "mappings/site.toml").write_text(codes)
    (world.folder / ".env").write_text(SECRETS.replace("=sandbox", ' = " sandbox "  # mine'))
    for stack_end, strapi_end in (("/", "/"), ("/v3", "/api"), ("/v3/ ", "/admin/content-manager?page=1")):
        site.configure(
            contentstack={"url": world.simulator.url + stack_end}, strapi={"url": world.strapi.url + strapi_end}
        )
        assert site.cli(*command, "--locale", "FR_fr,en_US").expect(0).writes == []


@pytest.mark.parametrize("pasted", [" abc ", "abc\r\n", "\u00a0abc\t", '"abc"', "' abc'", "Bearer abc"])
def test_a_token_as_it_was_pasted(tmp_path, monkeypatch, pasted):
    monkeypatch.setenv("STRAPI_API_TOKEN", pasted)
    assert Secrets(tmp_path).get("STRAPI_API_TOKEN") == "abc"


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ("STRAPI_API_TOKEN=priv\u200bate", "not ASCII"),
        ("STRAPI_API_TOKEN=“private”", "not ASCII"),
        ("STRAPI_TOKEN=private", "That file has `STRAPI_TOKEN`"),
        ("strapi_api_token=private", "That file has `strapi_api_token`"),
        ("STRAPI_API_TOKEN=", "is not set"),
        ("STRAPI_API_TOKEN: private", r"\.env:1"),
        ('A=1\nSTRAPI_API_TOKEN="private', r"\.env:2"),
    ],
)
def test_a_mistake_in_the_env_file_is_named_without_the_token(tmp_path, stored, message):
    (tmp_path / ".env").write_text(stored, encoding="utf-8")
    with pytest.raises(UsageError, match=message) as raised:
        Secrets(tmp_path).require("STRAPI_API_TOKEN")
    assert "priv" not in str(raised.value).replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ADDRESSES + "concurency = 2", r":5: unknown key `strapi.concurency`. Did you mean `concurrency`\?"),
        (ADDRESSES + "[synk]", "Did you mean `sync`"),
        (ADDRESSES + '[sync]\ndeletes = "Delete"', "Did you mean `delete`"),
        (ADDRESSES + "[sync]\nmax_deletes = 0.1", "a share such as"),
        (ADDRESSES + "[sync]\nmax_deletes = true", "a share such as"),
        (ADDRESSES + "[network]\ntimeout = inf", "finite"),
        (ADDRESSES + 'token = "private"', "unknown key `strapi.token`"),
        (ADDRESSES.replace("eu", "azure-us"), "Did you mean `azure-"),
        (ADDRESSES.replace('region = "eu"', 'export = "C:\\stack"'), "single quotes"),
        (ADDRESSES.replace('"eu"', "“eu”"), "straight quotes"),
        (ADDRESSES.replace("= ", "=\u00a0"), "no-break space"),
        (ADDRESSES.replace('region = "eu"', 'export = " "'), "at least 1 character"),
        (ADDRESSES.replace("http://", ""), "starts with https://"),
        (ADDRESSES.replace("//", "//me:private@"), "user name or password"),
    ],
)
def test_a_mistake_in_the_config_is_named(tmp_path, text, message):
    (tmp_path / "config.toml").write_text(text, encoding="utf-8")
    with pytest.raises(UsageError, match=message) as raised:
        load_config(tmp_path / "config.toml")
    assert "private" not in str(raised.value).replace(str(tmp_path), "")


@pytest.mark.parametrize(("right", "wrong"), [("fields", "feilds"), ("body", "bdoy")])
def test_a_misspelt_name_in_a_mapping_gets_a_suggestion(tmp_path, right, wrong):
    site, path = Offline(tmp_path), tmp_path / "mappings/types/memo.toml"
    path.write_text(path.read_text().replace(right, wrong, 1))
    assert f"Did you mean `{right}`?" in site.cli("sync").expect(2).stderr


@pytest.mark.strapi
def test_an_export_in_a_legacy_code_page_is_not_misread(world):
    file = write_export(world.clear("memo").site, [entry("Ash", body="Frêne")]) / "entries/memo/en-us.json"
    file.write_bytes(file.read_text(encoding="utf-8").encode("cp1252"))
    stopped = world.site.cli("run", "--to", "strapi", "--json").expect(2).json["stopped"]
    assert str(file) in stopped
    assert "UTF-8" in stopped


@pytest.mark.strapi
@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("STRAPI_API_TOKEN", READ_ONLY_TOKEN, "token is read-only"),
        ("STRAPI_API_TOKEN", "wrong", "Strapi refused the token"),
        ("CONTENTSTACK_MANAGEMENT_TOKEN", "wrong", "Contentstack refused the token"),
        ("CONTENTSTACK_API_KEY", "of-another-region", "lies in another region"),
    ],
)
def test_wrong_credentials_are_named(world, monkeypatch, name, value, message):
    world.clear().stack.create("page", {"title": "Ash"})
    monkeypatch.setenv(name, value)
    result = world.site.cli("sync").expect(2)
    assert message in result.stderr
    assert result.writes == []


@pytest.mark.strapi
def test_strapi_4_is_named(world):
    async def without_document_ids(request, send):
        response = await send(request)
        if not request.url.path.endswith("/i18n/locales"):
            return response
        locales = json.loads(await response.aread())
        return httpx.Response(200, json=[{key: each[key] for key in each.keys() - {"documentId"}} for each in locales])

    assert "is Strapi 4" in world.clear().site.cli("sync", intercept=without_document_ids).expect(2).stderr
