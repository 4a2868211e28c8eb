"""The measles of Consett in 1948, as in King and Ionides' course on simulation-based inference."""

import covidsim
from covidsim.fitting.particle.method import ParticleMethod
from covidsim.fitting.preparation import objective_of
from covidsim.observation.cases import read_cases
from covidsim.observation.from_data import data_to_fit

CONSETT = {
    "model": "sir",
    "population": 38_000,
    "parameters": {"beta": 3.629251 / 7, "alpha": 2 / 7},
    "initial": {"I": 1, "R": 14_722},
    "start": "1948-01-01",
    "stochastic": {"method": "binomial", "step": 1},
    "data": {"source": "outbreaks/consett-measles-1948.csv", "series": {"cases": "new"}},
    "reporting": {"cases": {"fraction": 0.0556942}},
    "fit": {"method": "particle", "observe": {"cases": {"of": "R", "dispersion": 10}}},
}


def particle_method(given):
    scenario = covidsim.load_scenario(given)
    return ParticleMethod(objective_of(data_to_fit(scenario, read_cases(scenario), [])))
