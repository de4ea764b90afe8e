import io
import json
import os
import subprocess
import sys

import pytest

import v2g_abm
from v2g_abm import api
from v2g_abm.base import shell
from v2g_abm.cli import main

SMALL = ["--set", "days=3", "--set", "cars.per_day=10", "--workers", "1"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(api, "draw_report", lambda folder: None)


@pytest.mark.usefixtures("quick_pdfs")
def test_run_writes_its_folder_and_the_same_command_shows_it_again(tmp_path, capsys):
    assert main(["run", *SMALL]) == 0
    first, folder = capsys.readouterr(), tmp_path / "runs" / "paper" / "run"
    tables = {f"{name}.parquet" for name in ("days", "cars", "slots", "trajectories")}
    assert {"config.yaml", "manifest.json", "summary.csv", "report.html", "figures", *tables} <= {
        path.name for path in folder.iterdir()
    }
    assert main(["run", *SMALL]) == 0
    again = capsys.readouterr()
    assert "report.html" in first.out == again.out
    assert "already holds" in again.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--set", "dyas=3"], "did you mean days?"),
        (["run", "--set", "days"], "KEY=VALUE"),
        (["run", "--workers", "0"], "1 or more"),
        (["run", "--wrkers", "1"], "--wrkers"),
        (["sweep", "absent.yaml"], "absent.yaml"),
        (["report", "absent"], "not a run folder"),
        (["run", "--set", "cars={kind: log, file: absent.csv}"], "absent.csv"),
        (["run", "--set", "\x1b[2Jdays=3"], "\\x1b[2J"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(capsys, tmp_path, arguments, message):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("payment", "status"), [("paper", 3), ("envelope", 3), ("guarded", 0)])
def test_a_strict_audit_fails_if_a_lie_pays(no_report, payment, status):
    arguments = ["audit", *SMALL, "--set", f"mechanism.payment={payment}", "--set", "audit.arrival_cars=0"]
    assert (main(arguments), main([*arguments, "--strict"])) == (0, status)


def test_ctrl_c_says_that_the_work_is_kept(monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(api, "conduct", interrupt)
    assert main(["run", *SMALL]) == 130
    assert "the same command goes on" in capsys.readouterr().err


def test_a_closed_pipe_keeps_the_exit_status(no_report, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["audit", *SMALL, "--set", "audit.arrival_cars=0", "--strict"]) == 3


def test_init_replaces_nothing_and_its_real_data_config_checks(tmp_path, capsys):
    (tmp_path / "configs").mkdir()
    (tmp_path / "configs" / "lying.yaml").write_text("days: 1")
    assert main(["init"]) == 0
    assert (tmp_path / "configs" / "lying.yaml").read_text() == "days: 1"
    assert main(["check", "configs/real_data.yaml"]) == 0
    shown = capsys.readouterr().out
    assert [text for text in ("Europe/Amsterdam", "energy_kwh", "716", "MWh") if text not in shown] == []


def test_help_imports_nothing_heavy():
    script = "import sys; from v2g_abm.cli import main; main(['--help']); print('numpy' in sys.modules)"
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "audit" in shown
    assert shown.endswith("False\n")


def test_every_public_name_can_be_imported():
    assert all(callable(getattr(v2g_abm, name)) for name in v2g_abm.__all__)


def test_init_names_its_folder_on_a_console_that_cannot_show_it(monkeypatch, tmp_path):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["init", "Łódź"]) == 0
    assert (tmp_path / "Łódź" / "configs" / "lying.yaml").exists()
    assert "\\u0141ód\\u017a" in console.buffer.getvalue().decode("cp1252")


@pytest.mark.skipif(shell.WINDOWS, reason="it needs sh")
def test_sh_reads_a_printed_command_as_it_was_meant():
    words = [
        "plain/a.yaml",
        "two words",
        "it's",
        'say "x"',
        "$HOME",
        "`id`",
        "a\\b",
        "100%",
        "~",
        "*",
        "",
        "Łódź",
        "a!b",
    ]
    line = shell.command_line(*words).replace("v2g-abm", "printf '%s\\n'")
    assert subprocess.run(["sh", "-c", line], capture_output=True, check=True).stdout.decode().splitlines() == words
    assert shell.command_line("run", "my runs/it's.yaml") == 'v2g-abm run "my runs/it\'s.yaml"'


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"runs\paper\a.yaml", r"runs\paper\a.yaml"),
        (r"C:\My runs\R&D.yaml", r'"C:\My runs\R&D.yaml"'),
        ("my runs\\", r'"my runs\\"'),
        ("a%PATH%b", '"a"^%"PATH"^%"b"'),
        ('name="x"', '"name=""x"""'),
    ],
)
def test_on_windows_a_printed_command_follows_the_rules_of_cmd(monkeypatch, word, quoted):
    monkeypatch.setattr(shell, "WINDOWS", True)
    assert shell.command_line(word) == f"v2g-abm {quoted}"


@pytest.mark.usefixtures("quick_pdfs")
def test_control_characters_in_names_reach_no_page_and_no_terminal(tmp_path, capsys):
    name = "a\x1b[2J\x07\x9bb"
    config = {"drivers": {name: {"share": 0.5, "behaviour": "random"}}, "sweep": {"variants": {name: {}, "c": {}}}}
    (tmp_path / "x\x1by.yaml").write_text(json.dumps(config))
    assert main(["sweep", "x\x1by.yaml", *SMALL, "--out", "out"]) == 0
    files = [tmp_path / "out" / name for name in ("report.html", "summary.tex", "group_summary.tex")]
    for text in (capsys.readouterr().out, *(file.read_text("utf-8") for file in files)):
        assert "x1b" in text
        assert not set(text) & set("\x1b\x07\x9b")
    assert name in set(v2g_abm.load("out").groups.group)
