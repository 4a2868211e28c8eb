import covidsim
from covidsim.cli.console import say
from covidsim.cli.flags import WRITING, Flags, ScenarioName, takes
from covidsim.cli.running import conclude, produce, rows, say_record


@takes(*WRITING)
def run(flags: Flags, name: ScenarioName) -> None:
    """Find the mildest policy that stays within the limits."""
    scenario = flags.scenario(name)
    out = flags.folder(scenario.name, "plan")
    result = produce(
        flags, out, lambda progress, _: covidsim.plan(scenario, jobs=flags.jobs, progress=progress)
    )
    confirmed = "on fresh runs" if result.simulation.is_stochastic else "on the SciPy path"
    say(f"The plan, confirmed {confirmed}:" if result.feasible else "No policy is feasible. The nearest:")
    row = rows(result, "plan")[0]
    say_record(row, "quantity", result.record["metrics"], dated=result.simulation.scenario)
    failure = "no policy in plan.vary is feasible; widen its ranges or relax plan.subject_to"
    conclude(result, out, {"plan": row}, "" if result.feasible else failure, 1)
