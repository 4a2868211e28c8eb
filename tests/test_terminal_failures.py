"""Standard output and standard error on a full disk, on a closed pipe, and closed."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import COMMAND, long_table, table, write

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")

SIMULATE = "simulate s.yaml --out out --no-plots"


@pytest.fixture(autouse=True)
def inputs(in_empty_folder):
    write("s.yaml", "model: sir\npopulation: 1000\ninitial: {I: 1}\ndays: 10")
    write("cases.csv", long_table({"North": [*range(100, 130), -50, 140]}))
    write("f.yaml", "data: cases.csv\nforecast: {method: baseline}")


@pytest.fixture
def full(cli, monkeypatch):
    def run(stream, arguments, code):
        with open("/dev/full", "w") as disk, monkeypatch.context() as patched:
            patched.setattr(sys, stream, disk)
            return cli(*arguments.split(), code=code)

    return run


@pytest.mark.parametrize(
    "arguments",
    [
        "--help",
        "--version",
        "fit --help",
        "list",
        "schema",
        "check s.yaml --json",
        "data export cases.csv",
        SIMULATE,
        "refit f.yaml --out store --no-plots",
    ],
)
def test_a_full_disk_under_standard_output_is_said_once(full, arguments):
    said = full("stdout", arguments, code=1).err
    assert said.count("standard output: cannot be written: No space left on device") == 1


def test_a_full_disk_under_standard_error_costs_no_result(full):
    assert "standard error: cannot be written" in full("stderr", SIMULATE, code=1).out
    assert len(table("out/trajectory.csv")) == 11
    assert json.loads(full("stderr", f"{SIMULATE} --json", code=1).out)["out"] == "out"


def test_an_exported_table_is_not_spoilt_by_the_message(cli, full):
    arguments = "data export cases.csv --clean"
    assert full("stderr", arguments, code=1).out == cli(*arguments.split()).out


def test_another_failure_keeps_its_exit_code(full):
    full("stderr", "simulate absent.yaml", code=2)
    full("stderr", "simulate --wrong", code=2)
    assert "absent.yaml" in full("stdout", "simulate absent.yaml --json", code=2).err


def test_a_command_that_prints_nothing_does_not_fail(full):
    full("stdout", f"{SIMULATE} --quiet", code=0)


def test_a_closed_pipe_under_a_real_process():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, *SIMULATE.split()], stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert done.returncode == 1 and "closed the pipe" in done.stderr.splitlines()[-1]
    assert Path("out/run.json").exists()


def test_streams_that_were_closed_from_the_start(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert "it is closed" in cli("data", "export", "cases.csv", code=1).err
    monkeypatch.setattr(sys, "stderr", None)
    cli(*SIMULATE.split(), code=1)
    assert Path("out/run.json").exists()
