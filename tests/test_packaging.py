import os
import runpy
import subprocess
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement
from support import ROOT, table, write


@pytest.mark.slow
def test_the_wheel_alone_runs_the_four_commands(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall("site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "COVIDSIM_DATA": ""}
    script = "import covidsim.cli as c; assert 'site' in c.__file__; c.main()"
    for command in ("simulate ontario", "sweep canada", "r0 lockdown", "fit synthetic", "forecast synthetic"):
        subprocess.run(
            [sys.executable, "-c", script, *command.split(), "--no-plots"],
            env=environment,
            check=True,
            capture_output=True,
        )
    assert table("results/synthetic/fit/fit.csv")["identifiable"].all()
    assert (tmp_path / "site/covidsim/report/templates/refit.html").exists()
    assert (tmp_path / "site/covidsim/scenario/json_schema/covidsim.schema.json").exists()


@pytest.mark.parametrize("command", ["check", "diagram", "data pull"])
def test_a_missing_argument_is_explained(cli, command):
    """With a current click, typer before 0.18 could end in a traceback here."""
    assert "Missing argument" in cli(*command.split(), code=2).err


def test_every_requirement_can_be_pinned_to_its_lower_bound(capsys):
    tool = runpy.run_path(str(ROOT / "tools/lowest_versions.py"))
    tool["main"]()
    assert {"typer", "dask"} < {line.partition("==")[0] for line in capsys.readouterr().out.splitlines()}
    assert tool["pinned"]("a[b]>=1.2,<3; os_name == 'nt'") == "a==1.2; os_name == 'nt'"
    with pytest.raises(SystemExit, match="no lower bound"):
        tool["pinned"]("numpy")


@pytest.mark.parametrize(
    ("system", "machine", "python", "allowed"),
    [
        ("darwin", "x86_64", "3.11", ["0.45.1"]),
        ("darwin", "x86_64", "3.13", ["0.45.1"]),
        ("darwin", "x86_64", "3.14", None),
        ("darwin", "arm64", "3.14", ["0.45.1", "0.46.0", "0.50.0"]),
        ("linux", "x86_64", "3.11", ["0.45.1", "0.46.0", "0.50.0"]),
        ("win32", "AMD64", "3.14", ["0.45.1", "0.46.0", "0.50.0"]),
    ],
)
def test_an_intel_mac_asks_for_no_llvmlite_that_lacks_a_wheel(capsys, system, machine, python, allowed):
    """`pip download --platform` cannot show this, since it evaluates markers for the machine that it runs on."""
    platform = {"sys_platform": system, "platform_machine": machine, "python_version": python}

    def allowed_by(lines):
        asked = (x for x in map(Requirement, lines) if x.name == "llvmlite" and x.marker.evaluate(platform))
        return [list(x.specifier.filter(["0.45.0", "0.45.1", "0.46.0", "0.50.0"])) for x in asked]

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert allowed_by(project["dependencies"]) == ([["0.45.0", *allowed]] if allowed else [])
    runpy.run_path(str(ROOT / "tools/lowest_versions.py"))["main"]()
    assert allowed_by(capsys.readouterr().out.splitlines()) == ([["0.45.0"]] if allowed else [])


def test_the_newest_python_is_the_newest_that_runs(tmp_path):
    for name, script in {
        "bin/python3.98": "echo 3 98 0",
        "bin/python3.101": "exit 127",  # as pyenv's shim does for a version that is not selected
        "pyenv/versions/3.100.2/bin/python3": "echo 3 100 2",
    }.items():
        write(name, f"#!/bin/sh\n{script}\n").chmod(0o755)
    environment = {"PATH": str(tmp_path / "bin"), "PYENV_ROOT": str(tmp_path / "pyenv")}
    found = subprocess.check_output(
        [sys.executable, ROOT / "tools/newest_python.py"], env=environment, text=True
    )
    assert found.strip() == str(tmp_path / "pyenv/versions/3.100.2/bin/python3")
