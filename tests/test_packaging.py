import os
import subprocess
import sys
import zipfile

from support import ROOT, table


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
