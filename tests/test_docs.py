"""The manual's examples, run as written, and the results that its text quotes.

docs/development.md says how examples are marked up, and how to redraw the figures.
"""

import os
import re
import shlex
from pathlib import Path

import pytest
from PIL import Image
from support import ROOT, table, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A code block, with the file name that ends the sentence before it, if any.
BLOCK = re.compile(r"(?:`([\w-]+\.(?:yaml|csv))`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
# A committed figure, and in its title the file that the example draws.
FIGURE = re.compile(r'!\[[^\]]*\]\((\S+) "([^"]+)"\)')
COMMANDS_THAT_DRAW = {"simulate", "sweep", "r0", "fit", "plan", "forecast", "backtest", "reproduce"}
# Shell lines that install or test covidsim, or need the network.
NOT_RUN = ("make ", "git clone ", "COVIDSIM_REDRAW=")


def path_of(page):
    return ROOT / "README.md" if page == "README" else ROOT / "docs" / f"{page}.md"


def section(text, heading):
    return text.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def keep_figure(drawn, committed):
    """A palette makes the file about a third of the size."""
    Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(committed, optimize=True)


class Followed:
    """What a page's commands printed, and its text."""

    def __init__(self, text):
        self.text = " ".join(text.split())
        self.runs = []

    def says(self, *phrases):
        for phrase in phrases:
            assert phrase in self.text


@pytest.fixture
def follow(cli):
    """Saves a page's files and runs its commands. To save time, only the commands whose figures it shows draw any."""

    def run(page, heading=None):
        text = path_of(page).read_text(encoding="utf-8")
        text = section(text, heading) if heading else text
        followed = Followed(text)
        figures = FIGURE.findall(text)
        without_plots = COMMANDS_THAT_DRAW - {Path(drawn).parent.name for _, drawn in figures}
        unused = []
        for name, language, code in BLOCK.findall(text):
            if name:
                write(name, code)
            if name.endswith(".yaml"):
                unused.append(name)
            if language == "python":
                exec(code, {})
            for line in code.splitlines() if language == "sh" else ():
                if line.startswith("covidsim "):
                    arguments = shlex.split(line, comments=True)[1:]
                    unused = [name for name in unused if name not in arguments]
                    flags = ["--no-plots"] if arguments[0] in without_plots else []
                    followed.runs.append(cli(*arguments, *flags))
        for name in unused:
            assert "is valid" in cli("check", name).out
        for committed, drawn in figures:
            assert Path(drawn).exists()
            if os.environ.get("COVIDSIM_REDRAW"):
                keep_figure(drawn, path_of(page).parent / committed)
        return followed

    return run


@pytest.fixture
def flu_hub(real_data):
    Path("FluSight-forecast-hub").symlink_to(real_data / "hubs/flu")


def estimates(name):
    return table(f"results/{name}/fit/fit.csv").set_index("parameter")


def fit_summary(name):
    return table(f"results/{name}/fit/fit_summary.csv").set_index("quantity")


def summary(name):
    return table(f"results/{name}/simulate/summary.csv")


def values(ran):
    return [float(row["value"]) for row in ran.rows]


@pytest.mark.parametrize(
    "page",
    ["README", "scenarios", "solver", "commands", "built-in-models", "fit-methods", "forecast-methods"],
)
def test_pages_that_quote_no_results(follow, page):
    follow(page)


def test_the_tutorial(follow, real_data):
    page = follow("tutorial")
    page.says("57% adhered, with a 95% interval of 44% to 72%")
    theta = estimates("ontario").loc["parameters.theta"]
    assert theta[["estimate", "lower", "upper"]].tolist() == pytest.approx([0.57, 0.44, 0.72], abs=0.02)
    policies = summary("comparison")
    assert policies["peak_ventilators"].is_monotonic_decreasing
    assert (policies["days_over"] > 0).tolist() == [True, True, False]
    assert table("results/adherence/plan/plan.csv")["share_within_limits"].item() >= 0.9


def test_the_hospital_recipe(follow):
    page = follow("recipes", "Fit my hospital's data")
    page.says("R0 = 1.52", "7.9 days", "740 occupied beds", "630 to 850", "63 days")
    assert fit_summary("my-hospital").loc["r0", "value"] == pytest.approx(1.52, abs=0.005)
    stay = estimates("my-hospital").loc["parameters.ward_stay"]
    assert stay["estimate"] == pytest.approx(7.9, abs=0.1) and stay["lower"] < 7 < stay["upper"]
    projected = summary("my-hospital").loc[
        0, ["peak_beds", "peak_beds_lower", "peak_beds_upper", "days_over"]
    ]
    assert projected.tolist() == pytest.approx([740, 630, 850, 63], rel=0.03)


def test_the_recipe_that_follows_an_epidemic(follow, real_data):
    follow("recipes", "Follow an epidemic week by week").says("in over 90% of the paths")
    by_policy = table("results/comparison/simulate/draw_metrics.csv").groupby("scenario")["admissions"]
    assert (by_policy.get_group("masks").to_numpy() < by_policy.get_group("as-now").to_numpy()).mean() > 0.9


def test_the_recipe_for_a_small_outbreak(follow):
    follow("recipes", "Fit a small outbreak").says("R0 = 3.3", "1.8 to 5.9", "47 more", "33 to 58")
    r0 = fit_summary("home").loc[["r0", "r0_lower", "r0_upper"], "value"]
    assert r0.tolist() == pytest.approx([3.3, 1.8, 5.9], rel=0.08)
    more = summary("home").loc[0, ["still_to_come", "still_to_come_lower", "still_to_come_upper"]]
    assert more.tolist() == pytest.approx([47, 33, 58], abs=2)


def test_drift(follow):
    follow("drift")
    rt = table("results/following/fit/states.csv").query("quantity == 'Rt'").set_index("day")
    assert rt.loc[20, "lower"] > 3 and rt.loc[60, "upper"] < 2


def test_the_school_recipe(follow, real_data):
    page = follow("recipes", "Should schools close, and when?")
    runs = table("results/schools/sweep/sweep.csv")
    runs = runs.set_index(["interventions.closure.start", "interventions.closure.duration"])
    averted = 1 - runs[["peak_infected", "deaths"]] / runs.loc[(0, 0), ["peak_infected", "deaths"]]
    assert averted["peak_infected"].idxmax() == (70, 90) and averted.loc[(0, 90)].max() < 0.01
    page.says(f"peak by {averted['peak_infected'].max():.0%}", f"more than {averted['deaths'].max():.0%}")


def test_the_vaccine_recipe(follow, real_data):
    page = follow("recipes", "Whom should we vaccinate first?")
    runs = table("results/vaccines/sweep/sweep.csv").set_index("interventions.rollout.move.per_day")
    runs["first"] = runs["interventions.rollout.move.order"].str.split(",").str[0]
    for doses, best in ((20_000, "65+"), (50_000, "0-19")):
        deaths = runs.loc[doses].set_index("first")["deaths"]
        assert deaths.idxmin() == best
        page.says(*(f"{round(deaths[first], -2):,.0f}" for first in ("65+", "0-19")))


def test_the_take_off_recipe(follow):
    follow("recipes", "Will it take off?").says("about 50%", "about 88%")
    runs = table("results/take-off/sweep/sweep.csv").set_index("parameters.r0")
    assert runs.loc[2, "takes_off"].tolist() == pytest.approx([0.5, 0.88], abs=0.03)


def test_the_hub_recipe(follow, flu_hub):
    submission = "results/submission/forecast/model-output/myteam-covidsim/2025-01-18-myteam-covidsim.csv"
    follow("recipes", "Submit to a forecast hub").says(submission)
    assert Path(submission).exists()


def test_interventions(follow):
    follow("interventions").says("days 5 to 8, 25 to 28, and 45 to 46")
    assert table("results/repeated/simulate/events.csv")["day"].tolist() == [5, 8, 25, 28, 45, 46]


def test_sweeps(follow):
    page = follow("sweeps")
    page.says(f"the {len(table('results/grid/sweep/sweep.csv'))} combinations")
    page.says(f"is {len(table('results/sensitivity/sweep/sweep.csv')):,} here")


def test_r0(follow):
    page = follow("r0")
    found = table("results/control/r0/r0.csv").set_index("quantity")["value"]
    page.says(
        f"R0 is {found['r0']:.1f}",
        f"threshold is {found['herd_immunity_threshold']:.0%}",
        f"number to {found['r_effective.distancing']:.1f}",
        f"remove {found['threshold.interventions.distancing.set.p']:.0%}",
    )


def test_planning(follow):
    page = follow("planning")
    page.says(f"remove {table('results/mildest/plan/plan.csv')['interventions.distancing.set.p'].item():.0%}")


def test_models(follow):
    follow("models").says("three quarters")
    others = table("results/careful/simulate/trajectory.csv")["S_other"]
    assert others[10] / others[9] == pytest.approx(1 / 4, abs=0.001)


def test_strata(follow, monkeypatch):
    monkeypatch.delenv("COVIDSIM_DATA", raising=False)
    follow("strata")
    assert 0.5 < summary("ages")["old_deaths"].item() / summary("ages")["deaths"].item() < 1


def test_contacts(follow):
    assert "warning" not in follow("contacts").runs[0].err


def test_chance(follow):
    follow("chance").says("about 60% of the runs")
    assert summary("care-home")["takes_off"].item() == pytest.approx(0.6, abs=0.03)
    assert table("results/importation/plan/plan.csv")["outbreak"].item() <= 0.1


def test_data(follow):
    page = follow("data")
    page.says("42 and 51 admissions, and 7 and 10 patients", "only the 80")
    *_, wards, revised = page.runs
    assert values(wards) == [42, 51, 7, 10]
    assert values(revised) == [80]


def test_the_line_list(follow):
    assert values(follow("data-files").runs[0]) == [2, 1]


def test_cleaning(follow):
    page = follow("cleaning")
    page.says(f"1210 with {values(page.runs[0])[2]:.0f}")


def test_fitting(follow):
    page = follow("fitting", "Estimate parameters")
    fitted = estimates("outbreak")
    page.says(*(f"{value:.2f}" for value in fitted["estimate"].iloc[[0, 3]]))
    assert fitted["lower"].lt([0.6, 0.003, 20, 0.3]).all() and fitted["upper"].gt([0.6, 0.003, 20, 0.3]).all()
    for heading in (
        "Use the results",
        "Match each series to the model",
        "Let transmission change over time",
        "Compute one value from another",
    ):
        follow("fitting", heading)


def test_the_fit_by_age(follow, real_data):
    page = follow("fitting", "Fit series by age")
    found = fit_summary("germany-ages")["value"]
    young, middle, old = (found[f"{series}.weekly_error"] for series in ("young", "middle", "old"))
    page.says(f"at {found['r0']:.2f}", f"{young:.0%}, {middle:.0%} and {old:.0%}")
    assert estimates("germany-ages")["identifiable"].all()


def test_priors(follow, real_data):
    follow("priors")
    assert summary("literature")["deaths_upper"].item() > 0
    gamma = estimates("latent").loc["parameters.gamma"]
    assert not gamma["identifiable"] and 1 / 7.5 < gamma["lower"] < gamma["upper"] < 1 / 3.8


def test_comparing_policies(follow):
    follow("comparing")
    deaths = table("results/comparison/simulate/differences.csv").query("metric == 'deaths'")
    assert (deaths["upper"] < 0).all() and deaths["paired"].all()


@pytest.mark.parametrize(
    ("page", "made"),
    [
        ("forecasting", "results/ontario-now/backtest/scores.csv"),
        ("hubs", "results/flu/backtest/ranking.csv"),
    ],
)
def test_pages_that_need_data(follow, flu_hub, page, made):
    follow(page)
    assert Path(made).exists()


def test_the_refit_page(cli, real_data):
    """Only its `covidsim` lines. Its other examples are for schedulers, and are tested with the refit."""
    for name, language, code in BLOCK.findall(path_of("refit").read_text(encoding="utf-8")):
        if name:
            write(name, code)
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("covidsim "):
                cli(*shlex.split(line, comments=True)[1:])
    assert Path("store/latest/index.html").exists()


def test_reproduction(follow):
    follow("reproduction")
    assert Path("results/papers/claims.csv").exists()


def test_the_example_of_a_saved_state(follow):
    follow("development")
    assert Path("day-100.npz").exists()


def test_the_python_example(follow):
    follow("python")
    assert Path("results/mine/sweep.csv").exists()


@pytest.mark.parametrize("page", [page for page in PAGES if page.stem != "refit"], ids=lambda page: page.name)
def test_no_example_escapes_the_tests(page):
    text = page.read_text(encoding="utf-8")
    assert text.count("![") == len(FIGURE.findall(text)), "a figure's title must name the file that is drawn"
    for name, language, code in BLOCK.findall(text):
        lines = code.splitlines() if language == "sh" else []
        assert name or language in ("sh", "python"), "the sentence before a file must end with its name"
        assert all(line.startswith(("covidsim ", *NOT_RUN)) for line in lines)
        if language != "sh" or any(line.startswith("covidsim ") for line in lines):
            assert f'"{page.stem}"' in Path(__file__).read_text(encoding="utf-8"), "no test follows this page"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(
        r'\]\((?!https:)([^)# ]*)(?:#([^)]+))?(?: "[^"]+")?\)', page.read_text(encoding="utf-8")
    )
    for target, anchor in links:
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or anchor in anchors(path)
