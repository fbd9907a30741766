from typing import Literal

import pytest
from pydantic import BaseModel, ConfigDict

from migrate.errors import UsageError
from migrate.mapping import load
from migrate.userfiles import read_text, read_toml, suggest, validate
from tests.mapping.helpers import HEAD, SITE, save


class Sync(BaseModel):
    model_config = ConfigDict(extra="forbid")
    conflicts: Literal["hold", "newest"] = "hold"
    limit: int | float = 0


class Config(BaseModel):
    model_config = ConfigDict(extra="forbid")
    hosts: list[str] = []
    sync: Sync | None = None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "f").write_bytes('a = "日本語"\r\nb = 1\r\n'.encode(encoding))
    assert read_text(tmp_path / "f") == 'a = "日本語"\nb = 1\n'


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ('a = 1\nb = "é"'.encode("latin-1"), "f:2: this is not UTF-8"),
        (b"a = 1\na = 2\n", "f:2: this is not valid TOML"),
        (b"a = 1\nb = [1,\n", "f:2: this is not valid TOML"),
        ("a = “x”".encode(), "straight quotes"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
    ],
)
def test_unreadable_files_name_the_cause(tmp_path, data, message):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(UsageError, match=message):
        read_toml(tmp_path / "f")


def test_missing_file_and_folder_in_its_place(tmp_path):
    with pytest.raises(UsageError, match="does not exist"):
        read_text(tmp_path / "none")
    with pytest.raises(UsageError, match="cannot be read"):
        read_text(tmp_path)
    with pytest.raises(UsageError, match="cms-migrate init"):
        load(tmp_path)


def test_suggestions():
    assert suggest("titel", ["title", "body"]) == " Did you mean `title`?"
    assert suggest("URL", ["url"]) == " Did you mean `url`?"
    assert suggest("zzz", ["title"]) == ""


def test_validation_lists_every_mistake_once_with_its_line(tmp_path):
    path = tmp_path / "c.toml"
    path.write_text('hosts = [\n  "a", # [x]\n  2,\n]\n\n[sync]\nconflict = 1\nconflicts = "holt"\nlimit = "x"\n')
    with pytest.raises(UsageError) as caught:
        validate(Config, path)
    assert sorted(str(caught.value).replace(str(path), "").split("\n")) == [
        ":1: `hosts` should be a valid string.",
        ":7: unknown key `sync.conflict`. Did you mean `conflicts`?",
        ":8: `sync.conflicts` should be 'hold' or 'newest'. Did you mean `hold`?",
        ":9: `sync.limit` should be a valid integer, unable to parse string as an integer.",
    ]


def test_site_settings(tmp_path):
    site = '[locales]\nFR_fr = "fr_fr"\nzh-hans = "zh-hans"\n[publish]\nenvironment = "live"\nalso = ["live", "qa"]'
    files = save(tmp_path, {"site.toml": site})
    assert list(files.locales.items()) == [("fr-fr", "fr-FR"), ("zh-hans", "zh-Hans")]
    assert (files.environment, files.also) == ("live", ("qa",))


def test_mistakes_in_several_files_come_at_once(tmp_path):
    with pytest.raises(UsageError) as caught:
        save(
            tmp_path,
            {
                "site.toml": SITE + 'EN_us = "de"\n',
                "types/a.toml": HEAD + '[fields]\nurl = { to = "slug", prefx = "/" }\nb = { too = "b" }\n',
                "types/b.toml": HEAD + '[fields]\nc = { to = "c", converter = "gone.py:f" }',
                "types/c.toml": HEAD,
                "components/d.toml": 'contentstack = "seo"',
            },
        )
    for expected in (
        "site.toml:3: `EN_us` is mapped twice",
        "a.toml:4: unknown key `fields.url.prefx`. Did you mean `prefix`?",
        "a.toml:5: unknown key `fields.b.too`. Did you mean `to`?",
        "b.toml:4: the converter's file",
        "c.toml:1: `post` is already mapped by b.toml",
        "d.toml:1: `strapi` is missing",
    ):
        assert expected in str(caught.value)


def test_paths_need_no_quotes_and_stray_files_are_passed_over(tmp_path):
    body = '[fields]\nseo.title = "a"\nseo.text = { to = "b" }\nseo.description = "c"\nseo.author = "d"'
    files = save(tmp_path, {"site.toml": SITE, "types/post.toml": HEAD + body, "types/._post.toml": "\0\5"})
    assert list(files.types[0].spec.fields) == ["seo.title", "seo.text", "seo.description", "seo.author"]


def test_system_fields_are_known_without_schemas(tmp_path):
    body = '[fields]\ncreated_at = "born"\nseen = "updatedAt"\n[filter.contentstack]\nworkflow_stage = "Done"'
    files = save(tmp_path, {"site.toml": SITE, "types/post.toml": HEAD + body})
    assert files.system_fields == ({"created_at", "workflow_stage"}, {"updatedAt"})


def test_fingerprint_follows_meaning_only(tmp_path):
    def fingerprint(rules, code):
        files = {"site.toml": SITE, "types/post.toml": f"{HEAD}[fields]\n{rules}", "c.py": code}
        return save(tmp_path, files).fingerprint

    custom = 'b = { to = "b", converter = "c.py:f" }\n'
    first = fingerprint('a = "a"\n' + custom, "f = lambda x: x")
    assert fingerprint(custom + "# note\na = { to = 'a' }", "f = (lambda x:  x)  # note") == first
    assert fingerprint('a = "z"\n' + custom, "f = lambda x: x") != first
    assert fingerprint('a = "a"\n' + custom, "f = lambda x: x * 2") != first
