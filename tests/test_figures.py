"""What the figures show, and that they say what they leave out."""

import itertools

import numpy as np
import pytest
from matplotlib.image import imread

import covidsim
from covidsim.report.drawing import draw
from covidsim.report.labels import address_label
from covidsim.report.result_charts import charts_of

AGE = {"groups": ["young", "old"], "sizes": [0.75, 0.25], "contacts": [[8, 1], [3, 2]]}
MODEL = {
    "name": "sir",
    "compartments": ["S", "I", "R"],
    "infected": ["I"],
    "parameters": {"beta": 0.03, "gamma": 0.1},
    "flows": [
        {"from": "S", "to": "I", "rate": "beta * S * mix(I / N)", "infection": True},
        {"from": "I", "to": "R", "rate": "gamma * I"},
    ],
    "outputs": {"force": "beta * mix(I / N)", "prevalence": "I / N", "beds": "0.1 * I"},
}


def scenario(**keys):
    return covidsim.load_scenario(
        {"model": MODEL, "population": 1000, "initial": {"I": 4}, "strata": {"age": AGE}} | keys
    )


def panels(chart):
    return {panel.title: panel for panel in chart.panels}


@pytest.mark.parametrize(("count", "drawn"), [(64, 64), (100, 96)])
def test_every_compartment_is_drawn_or_named(count, drawn):
    names = [f"C{index}" for index in range(count)]
    flows = [{"from": one, "to": other, "rate": one} for one, other in itertools.pairwise(names)]
    model = {"name": "chain", "compartments": names, "flows": flows}
    chart = charts_of(covidsim.simulate(scenario(model=model, strata={}, initial={})))["trajectory"]
    assert [line.label for panel in chart.panels for line in panel.lines] == names[:drawn]
    assert all(name in " ".join(chart.notes) for name in names[drawn:])


def test_outputs_are_drawn_unless_they_have_no_total():
    chart = charts_of(covidsim.simulate(scenario()))["trajectory"]
    assert (panels(chart)["beds"].y_label, panels(chart)["prevalence"].y_label) == ("people", "value")
    assert "force" not in panels(chart) and "strata.csv: force" in " ".join(chart.notes)


def test_a_capacity_is_drawn_against_its_group():
    run = covidsim.simulate(scenario(capacity={"beds": {"limit": 2, "group": "old"}}))
    demand, limit = panels(charts_of(run)["trajectory"])["Beds in old"].lines
    assert demand.y == pytest.approx(run["strata"].query("age == 'old'")["beds"].to_numpy())
    assert (limit.y == 2).all()


@pytest.mark.parametrize("start", [{}, {"start": "2021-01-01"}])
@pytest.mark.parametrize(
    "brief",
    [
        {"duration": 1, "scale": {"beta": 1}},
        {"move": {"from": "S", "to": "R", "count": 0}},
        {"every": 7, "move": {"from": "S", "to": "R", "count": 0}},
    ],
)
def test_a_brief_intervention_is_visible(tmp_path, brief, start):
    """It changes no curve, so the two pictures differ only in where it is marked."""
    pictures = []
    for day in (100, 300):
        run = covidsim.simulate(scenario(days=400, interventions={"x": brief | {"start": day}}, **start))
        draw(charts_of(run)["strata"], tmp_path / "chart.png")
        pictures.append(imread(tmp_path / "chart.png"))
    assert (np.abs(pictures[0] - pictures[1]).max(axis=2) > 0.3).sum() > 100


def test_a_groups_panel_adds_up_the_other_axis_and_says_who_is_left_out():
    place = {"groups": [f"p{index}" for index in range(24)], "sizes": [index / 300 for index in range(1, 25)]}
    run = covidsim.simulate(scenario(strata={"age": AGE, "place": place}, days=50))
    chart = charts_of(run)["strata"]
    assert list(panels(chart)) == ["young", "old", *place["groups"][4:]]
    assert "20 largest of the 24" in " ".join(chart.notes)
    old = run["strata"].query("age == 'old'").groupby("day")["I"].sum().to_numpy()
    assert panels(chart)["old"].lines[0].y == pytest.approx(100 * old / 250)


def test_a_comparison_has_a_line_for_each_scenario_with_that_group():
    result = covidsim.compare([scenario(name="flat", strata={}), scenario(name="a"), scenario(name="b")])
    chart = charts_of(result)["strata"]
    assert [line.label for line in panels(chart)["old"].lines] == ["a", "b"]
    assert "flat has no" in " ".join(chart.notes)


def test_the_contact_matrix_has_one_persons_contacts_in_a_row():
    result = covidsim.r0(scenario())
    charts = charts_of(result)
    (panel,) = charts["contacts"].panels
    assert panel.matrix.values.tolist() == AGE["contacts"] and "one person" in panel.y_label
    assert [sum(line.y) for line in charts["groups"].panels[0].lines] == pytest.approx([100] * 3)
    covidsim.save(result, "out")


def test_a_sweep_names_its_orders_and_groups():
    given = scenario(
        interventions={"jab": {"move": {"from": "S", "to": "R", "per_day": 5, "order": ["old"]}}},
        sweep={"interventions.jab.move.order": [["old", "young"], ["young", "old"]]},
    )
    panel = charts_of(covidsim.sweep(given))["sweep"].panels[0]
    assert panel.title.endswith("by jab order") and list(panel.lines[0].x) == ["old, young", "young, old"]
    assert address_label(given, "parameters.gamma.old") == "gamma in old"


def test_the_bundled_travel_adds_up_to_one_and_is_reciprocal():
    (axis,) = covidsim.load_scenario("provinces").model.strata.axes
    journeys = axis.shares[:, None] * axis.all_contacts
    assert axis.all_contacts.sum(axis=1) == pytest.approx(1) and journeys == pytest.approx(journeys.T)
