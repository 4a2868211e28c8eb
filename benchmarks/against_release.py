"""This checkout against release b759318, on one core: the main sweep, a fit and a refit.

Each side is a process that stays alive and runs a job when told to, so that the two take turns. The release is
unpacked from git. For the AVX2 figure, both sides give LLVM the target x86-64-v3 in place of this processor.
"""

import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from pathlib import Path

from common import COVIDSIM, ENVIRONMENT, finish, medians, processor_name, report
from workload import SCENARIO

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "b759318"
AVX2 = '"x86-64-v3", "+avx2"'

WORKER = """
import sys, covidsim
scenario = covidsim.load_scenario(sys.argv[1])
for _ in sys.stdin:
    print(covidsim.sweep(scenario, jobs=1).failed, flush=True)
"""
OURS_FOR_AVX2 = f"""
from covidsim.solver.kernel import machine
processor = machine.Processor(machine.host().triple, {AVX2})
machine.host = lambda: processor
"""


def unpack_release(folder, for_avx2):
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    if for_avx2:  # it compiles in a process of its own, so its source must change
        path = folder / "covidsim/solver/kernel/cache.py"
        host = "llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()"
        assert host in path.read_text()
        path.write_text(path.read_text().replace(host, AVX2))
    return folder


def environment(source, folder, **more):
    return ENVIRONMENT | {"PYTHONPATH": str(source), "COVIDSIM_CACHE": str(folder / "cache")} | more


def sweeper(stack, script, folder, settings):
    command = [sys.executable, "-P", "-c", script, folder / "main.yaml"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    worker = stack.enter_context(subprocess.Popen(command, env=settings, text=True, **pipes))

    def sweep():
        print(file=worker.stdin, flush=True)
        assert worker.stdout.readline() == "0\n"

    sweep()  # compiles
    return sweep


def main_sweep(folder, for_avx2):
    release = unpack_release(folder / f"release-{for_avx2}", for_avx2)
    numba_target = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": "+avx2"} if for_avx2 else {}
    if (
        for_avx2
    ):  # Numba marks each function with its own idea of the processor, and the release hides its settings
        path = release / "covidsim/solver/kernel/cache.py"
        path.write_text(
            path.read_text().replace(
                'settings |= {"NUMBA_OPT"', f'settings |= {numba_target} | {{"NUMBA_OPT"'
            )
        )
    with ExitStack() as stack:
        ours = sweeper(stack, (OURS_FOR_AVX2 if for_avx2 else "") + WORKER, folder, environment(ROOT, folder))
        theirs = sweeper(stack, WORKER, folder, environment(release, folder))
        new, old = medians(31, ours, theirs)
    name = "with AVX2" if for_avx2 else "with all that this processor has"
    report(
        f"times the release's sweep, {name}",
        old / new,
        at_least=2 if for_avx2 else 1,
        detail=f"{new:.3f} s against {old:.3f} s",
    )


def command(folder, repeats, *arguments):
    def job(source):
        def run():
            shutil.rmtree(folder / "out", ignore_errors=True)
            line = [COVIDSIM, *arguments, "--jobs", "1", "--no-plots", "--quiet", "--out", folder / "out"]
            subprocess.run(line, env=environment(source, folder), check=True)

        run()  # compiles
        return run

    new, old = medians(repeats, job(ROOT), job(folder / "release-False"))
    report(
        f"`{' '.join(arguments)}` over the release's",
        new / old,
        at_most=1,
        detail=f"{new:.2f} s against {old:.2f} s",
    )


def main(folder):
    print(processor_name())
    (folder / "main.yaml").write_text(SCENARIO)
    main_sweep(folder, for_avx2=False)
    if "avx2" in Path("/proc/cpuinfo").read_text():
        main_sweep(folder, for_avx2=True)
    command(folder, 15, "fit", "ontario")
    command(folder, 15, "refit", "daily")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
    finish()
