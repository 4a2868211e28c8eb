"""The kernel: that it agrees with SciPy on any model, compiles for other processors, and can be done without."""

import json
import os
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np
import pytest
import scipy.integrate
from random_scenarios import random_scenario
from support import COMMAND, long_table, spawn, table, write
from test_solver import measured

import covidsim
from covidsim.inputs.locations import MODELS
from covidsim.scenario.runs.metrics import Measure
from covidsim.solver import methods
from covidsim.solver.kernel import cache, machine
from covidsim.solver.kernel.launch import kernel_spec_of
from covidsim.solver.kernel.program import emit_kernel

SWEEP = (
    "model: sir\npopulation: 1e6\ninitial: {I: 10}\nsweep: {parameters.beta: {from: 0.3, to: 0.6, count: 40}}"
)


def on_the_kernel_alone(measure, varied, size):
    """`advance` hands a run that the kernel gives up on to SciPy, which would hide a fault."""
    found = measure(varied, size, compiled=True)
    assert not found.failures and not found.outcome.switches
    return found.metrics


@pytest.mark.parametrize("seed", range(40))
def test_the_paths_agree_on_a_random_scenario(seed):
    scenario = random_scenario(seed)
    expected = measured(scenario | {"solver": {"tolerance": 1e-8}}, compiled=False)
    found = on_the_kernel_alone(Measure(covidsim.load_scenario(scenario)), {}, 1)
    assert {name: values[0] for name, values in found.items()} == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(40, 48))
def test_a_run_does_not_depend_on_its_neighbours(seed):
    measure = Measure(covidsim.load_scenario(random_scenario(seed)))
    random = np.random.default_rng(seed)
    varied = {
        "parameters.beta": random.uniform(0.1, 1, 37),
        "days": random.uniform(30, 400, 37),
        "interventions.a.start": random.uniform(0, 100, 37),
        "metrics.ill.at": random.uniform(0, 30, 37),
    }
    together = on_the_kernel_alone(measure, varied, 37)
    for run in range(37):
        alone = on_the_kernel_alone(measure, {address: x[run : run + 1] for address, x in varied.items()}, 1)
        np.testing.assert_equal(alone, {name: values[run : run + 1] for name, values in together.items()})


def test_the_later_set_wins_in_each_lane():
    model = {"compartments": ["A", "B"], "parameters": {"k": 0}, "flows": [{"to": "B", "rate": "k"}]}
    rules = {"a": {"start": 0, "set": {"k": 1}}, "b": {"start": 5, "set": {"k": 2}}}
    scenario = {
        "model": model,
        "population": 1,
        "days": 10,
        "interventions": rules,
        "metrics": {"sum": {"final": "B"}},
    }
    found = on_the_kernel_alone(
        Measure(covidsim.load_scenario(scenario)), {"interventions.a.start": np.array([2.0, 8, 5])}, 3
    )
    assert found["sum"] == pytest.approx([3 + 10, 6 + 2, 10])


def test_the_coefficients_of_dop853_are_scipys():
    theirs, ours = scipy.integrate.DOP853, methods.DOP853
    pairs = [
        (ours.stages, [*theirs.A[1:], theirs.B]),
        ([ours.error, ours.rough_error], [theirs.E5, theirs.E3]),
        (ours.dense_stages, theirs.A_EXTRA),
        (ours.dense, theirs.D),
    ]
    for own, expected in pairs:
        assert [list(row) for row in own] == [np.trim_zeros(row, "b").tolist() for row in expected]


@pytest.mark.parametrize(
    ("processor", "vector_instruction"),
    [
        (machine.Processor("x86_64-unknown-linux-gnu", "x86-64"), r"mulpd\s.*xmm"),
        (machine.Processor("x86_64-unknown-linux-gnu", "x86-64-v3", "+avx2"), r"vfmadd\d+pd\s.*ymm"),
        (machine.Processor("x86_64-unknown-linux-gnu", "x86-64-v4", "+avx2,+avx512f"), r"vfmadd\d+pd\s.*zmm"),
        (machine.Processor("aarch64-unknown-linux-gnu", "neoverse-n1"), r"fmla\s.*2d"),
        (machine.Processor("arm64-apple-darwin", "apple-m1"), r"fmla\.2d"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_it_compiles_to_vector_instructions(processor, vector_instruction):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    problem = Measure(covidsim.load_scenario(random_scenario(30))).runs.problem
    text = emit_kernel(kernel_spec_of(problem, processor.lanes)).text
    target = processor.machine()
    assert len(re.findall(vector_instruction, target.emit_assembly(machine.optimised(text, target)))) > 30
    assert machine.machine_code(text, processor)


@pytest.mark.parametrize("lanes", [4, 8, 16])
def test_each_number_of_lanes_gives_the_same_answer(lanes, monkeypatch):
    measure = Measure(covidsim.load_scenario(random_scenario(30)))
    varied = {"parameters.beta": np.linspace(0.2, 0.9, 21)}
    expected = on_the_kernel_alone(measure, varied, 21)
    monkeypatch.setattr(machine.Processor, "lanes", lanes)
    for name, values in on_the_kernel_alone(measure, varied, 21).items():
        assert values == pytest.approx(expected[name], rel=1e-9, nan_ok=True)


def test_the_cache_survives_a_race_damage_an_edit_and_being_unwritable():
    def sweeps(*outs, folder="cache"):
        environment = os.environ | {"COVIDSIM_CACHE": folder}
        for process in [
            spawn("sweep", "s.yaml", "--no-plots", "--out", out, env=environment) for out in outs
        ]:
            assert process.wait() == 0, process.stderr.read()
        return [table(f"{out}/sweep.csv") for out in outs]

    model = (MODELS / "sir.yaml").read_text()
    write("m.yaml", model)
    write("s.yaml", SWEEP.replace("sir", "m.yaml"))
    first, second = sweeps("a", "b")
    (entry,) = Path("cache/kernels").iterdir()
    entry.write_bytes(entry.read_bytes()[:-100] + bytes(100))
    assert (
        first.equals(second)
        and first.equals(*sweeps("c"))
        and first.equals(*sweeps("d", folder="s.yaml/cache"))
    )
    write("m.yaml", model.replace("rate: alpha * I", "rate: 2 * alpha * I"))
    assert (sweeps("e")[0]["cases"] < first["cases"]).all()


def test_whatever_the_code_depends_on_gets_an_entry_of_its_own(monkeypatch, tmp_path):
    monkeypatch.setenv("COVIDSIM_CACHE", str(tmp_path))
    compiled = []
    monkeypatch.setattr(cache, "_compile", lambda *given: compiled.append(given) or b"code")
    host = machine.host()
    one, other = (
        kernel_spec_of(Measure(covidsim.load_scenario(random_scenario(x))).runs.problem, 8) for x in (1, 2)
    )
    for spec, processor in [
        (one, host),
        (one, host),
        (other, host),
        (one, replace(host, features="+sse2")),
    ]:
        cache._entry(spec, processor)
    assert len(compiled) == 3
    for owner, name, value in [
        (machine.llvmlite, "__version__", "99"),
        (cache, "_own_source", lambda: b"edited"),
    ]:
        monkeypatch.setattr(owner, name, value)
        cache._entry(one, host)
    assert len(compiled) == 5


@pytest.mark.parametrize(
    ("command", "scenario", "made"),
    [
        ("sweep", SWEEP, "sweep.csv"),
        ("forecast", "data: cases.csv", "forecast.csv"),
        (
            "fit",
            "model: sir\ndata: cases.csv\ninitial: {I: 300}\n"
            "fit: {observe: {confirmed: cases}, free: {parameters.beta: [0.1, 1]}, draws: 0}",
            "fit.csv",
        ),
    ],
    ids=["sweep", "forecast", "fit"],
)
@pytest.mark.slow
def test_without_llvmlite_scipy_gives_the_same_answer(cli, command, scenario, made):
    write("broken/llvmlite/__init__.py", "raise OSError('no shared library')")
    write("cases.csv", long_table({"Here": np.random.default_rng(0).poisson(100 * 1.02 ** np.arange(22))}))
    arguments = [command, write("s.yaml", scenario), "--no-plots", "--out"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(["broken", os.environ.get("PYTHONPATH", "")])}
    done = subprocess.run([*COMMAND, *arguments, "slow"], env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and done.stderr.count("the kernel is not available (no shared library)") == 1
    assert done.stderr.startswith("warning: the kernel is not available")  # before the long wait
    assert "kernel is not available" in json.loads(Path("slow/run.json").read_text())["warnings"][-1]
    assert "kernel" not in cli(*arguments, "fast").err
    slow, fast = (table(f"{out}/{made}").select_dtypes("number").to_numpy() for out in ("slow", "fast"))
    assert slow == pytest.approx(fast, rel=1e-3, nan_ok=True)


def test_a_bug_in_the_kernel_is_not_taken_for_a_missing_llvm(monkeypatch, tmp_path):
    monkeypatch.setenv("COVIDSIM_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_kernels", {})
    monkeypatch.setattr("covidsim.solver.kernel.driver.Driver.advance_all", lambda driver: driver.slip)
    with pytest.raises(AttributeError, match="slip"):
        covidsim.sweep(covidsim.load_scenario(write("s.yaml", SWEEP)))
