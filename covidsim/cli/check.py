import covidsim
from covidsim.cli.console import emit, say, warn
from covidsim.cli.flags import EVERYWHERE, Flags, ScenarioName, takes


@takes(*EVERYWHERE)
def run(flags: Flags, name: ScenarioName) -> None:
    """Check a scenario or a model file without running it."""
    from covidsim.models.slips import slips_at_defaults
    from covidsim.scenario.loading import model_in

    if model := model_in(name, bundled=False):
        warnings = slips_at_defaults(model)
    else:
        warnings = covidsim.check(flags.scenario(name, many_regions=True))
    warn(warnings)
    say(f"{name} is valid")
    emit({"command": "check", "status": "ok", "warnings": warnings})
