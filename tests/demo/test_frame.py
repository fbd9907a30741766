"""What all commands share: usage errors, JSON errors and signals."""

import json
import signal
import socket

import pytest

from migrate.cli import main
from tests.demo.processes import announced_url, cli, is_listening, started
from tests.support.site import Site
from tests.support.stack import StackApi

WRONG = [
    ([], "required"),
    (["synk"], "Did you mean `sync`?"),
    (["run"], "--to"),
    (["run", "--to", "stapi"], "Did you mean `strapi`?"),
    (["plan", "--chec"], "unrecognized"),
    (["sandbox"], "SYSTEM"),
    (["sandbox", "contentstack", "--port", "70000"], "65535"),
    (["sandbox", "contentstack", "--rate", "fast"], "requests a second"),
]


@pytest.mark.parametrize(("arguments", "reason"), WRONG)
def test_a_usage_error_exits_2_and_says_why(tmp_path, arguments, reason):
    result = Site(tmp_path).cli(*arguments).expect(2)
    assert reason in result.stderr
    assert result.stdout == ""


@pytest.mark.parametrize(("arguments", "reason"), WRONG)
def test_with_json_a_usage_error_is_one_object(tmp_path, arguments, reason):
    error = Site(tmp_path).cli(*arguments, "--json").expect(2).json
    assert error.keys() == {"error", "exit_code"}
    assert reason in error["error"]


@pytest.mark.parametrize(
    "command",
    ["check", "plan", "run --to strapi", "sync", "verify", "status", "conflicts", "undo", "schema --to contentstack"],
)
def test_a_missing_config_names_init(tmp_path, command):
    result = Site(tmp_path).cli("--json", *command.split()).expect(2)
    assert result.json["exit_code"] == 2
    assert "cms-migrate init" in result.json["error"]
    assert [path.name for path in tmp_path.iterdir()] == [".env"]


def test_the_exit_code_reaches_the_shell(tmp_path):
    finished = cli(tmp_path, "synk", "--json")
    assert finished.returncode == json.loads(finished.stdout)["exit_code"] == 2


@pytest.mark.parametrize(("flag", "text"), [("--version", "cms-migrate 0."), ("--help", "exit codes")])
def test_help_and_version(capsys, flag, text):
    with pytest.raises(SystemExit) as ending:
        main([flag])
    assert ending.value.code == 0
    assert text in capsys.readouterr().out


def test_the_simulator_serves_until_sigterm(tmp_path):
    with started(tmp_path, "sandbox", "contentstack", "--port", 0, "--json") as process:
        url = announced_url(process)
        with StackApi(url) as stack:
            assert stack.master_locale() == "en-us"
        process.send_signal(signal.SIGTERM)
        assert process.communicate() == ("", "")
    assert process.returncode == 0
    assert not is_listening(url)


@pytest.mark.parametrize("system", ["contentstack", "strapi"])
def test_a_sandbox_names_a_port_that_is_taken(tmp_path, system):
    (tmp_path / "src").mkdir()
    folders = ["--schema", tmp_path, "--data", tmp_path / "data"] if system == "strapi" else []
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = Site(tmp_path).cli("sandbox", system, "--port", port, *folders).expect(2)
    assert f"{port}: Address already in use" in result.stderr
