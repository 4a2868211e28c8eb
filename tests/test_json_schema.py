"""The JSON Schema accepts what the reader accepts, and flags what people get wrong."""

import itertools
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator
from support import ROOT, write

from covidsim.errors import BadValueError, InputError
from covidsim.inputs.locations import bundled_models, bundled_scenarios
from covidsim.inputs.numbers import parse_number
from covidsim.inputs.schema import Section
from covidsim.scenario.json_schema import SCHEMA_FILE
from covidsim.scenario.json_schema.forms import SHORT_FORMS
from covidsim.scenario.json_schema.generation import schema_text
from covidsim.scenario.loading import load_scenario, read_scenario
from covidsim.scenario.schema.spec import ScenarioSpec

SCHEMA = json.loads(SCHEMA_FILE.read_text())
VALIDATOR = Draft7Validator(SCHEMA)
MODELINE = "# yaml-language-server: $schema=./covidsim.schema.json\n"


class EditorLoader(yaml.SafeLoader):
    """As in an editor, dates and keys are text."""

    def construct_mapping(self, node, deep=False):
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}


EditorLoader.add_constructor("tag:yaml.org,2002:timestamp", EditorLoader.construct_scalar)


def complaints(text):
    """With values typed as YAML has it. `1e-8` is text here, and `14_570_000` is in an editor."""
    return [
        f"{error.json_path}: {error.message}"
        for error in VALIDATOR.iter_errors(yaml.load(text, EditorLoader))
    ]


def test_the_shipped_file_is_current():
    is_current = SCHEMA_FILE.read_text() == schema_text()
    assert is_current, "run `make schema`"
    Draft7Validator.check_schema(SCHEMA)


def test_every_key_has_one_sentence():
    def keys_in(part):
        if isinstance(part, dict):
            if part.get("additionalProperties") is False:
                yield from part["properties"].items()
            part = list(part.values())
        for inner in part if isinstance(part, list) else ():
            yield from keys_in(inner)

    keys = list(keys_in(SCHEMA))
    assert len(keys) > 200
    assert not [key for key, part in keys if not re.fullmatch(r"[A-Z]((?!\. ).)+\.", part["description"])]


def test_every_shorthand_is_in_the_schema():
    def with_subclasses(spec):
        return [spec, *(inner for child in spec.__subclasses__() for inner in with_subclasses(child))]

    specs = [spec for spec in with_subclasses(Section) if spec.__name__ in SCHEMA["definitions"]]
    for spec in specs:
        for bare in ("word", "level", ["word"]):
            if isinstance(spelt_out := spec.shorthand(bare), dict):
                assert set(spelt_out) <= set(SHORT_FORMS[spec])


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_pass(name):
    assert not complaints(bundled_scenarios()[name].read_text())


@pytest.mark.parametrize("name", bundled_models())
def test_bundled_models_pass_in_place(name):
    model = yaml.load(bundled_models()[name].read_text(), EditorLoader)
    VALIDATOR.validate({"model": model})


def test_fitted_files_pass(cli):
    cli("fit", "synthetic", "--set", "fit.draws=20", "--no-plots", "--out", "out")
    assert not complaints(Path("out/fitted.yaml").read_text())
    assert not complaints((ROOT / "tests/stored/fitted.yaml").read_text())


def test_the_manuals_examples_pass():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    blocks = [
        text for page in pages for text in re.findall(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL)
    ]
    trees = [(text, yaml.load(text, EditorLoader)) for text in blocks]
    complete = [text for text, tree in trees if set(tree) & {"model", "extends", "data"}]
    assert len(complete) > 10
    assert not {text: found for text in complete if (found := complaints(text))}


SIR = "model: sir\npopulation: 1000\n"
AGES = "strata: {age: {groups: [young, 65+], sizes: [70%, 30%], contacts: [[8, 2], [1, 5]]}}\n"


@pytest.mark.parametrize(
    "text",
    [
        "parameters: {p: 60%, alpha: 1/5, d: 1e-8, beta: '0,3'}",
        "initial: {I: '1_0'}\nseed: '7'\nversion: '1'\nname: 2020\nclean: 'No'",
        "start: 17 March 2020\ndays: 2020-12-31\nas_of: 20200501",
        "start: 17.03.2020\nas_of: 2020-05-01T12:00",
        "start: null\nsolver: null\nparameters:\nmetrics:",
        AGES + "parameters: {beta: {65+: 0.2}, alpha: [0.1, 1/5], p.young: 10%}",
        AGES + "interventions: {a: {scale: {beta: {65+: 50%}}, contacts: {65+: 0.5}}}",
        "strata: {age: {groups: [a, b], sizes: {a: 400, b: 600}, contacts: {home: [[1, 2], [2, 1]]}}}",
        "stochastic: leap",
        "stochastic: 200",
        "stochastic: true",
        "stochastic: 'Off'",
        "solver: Adams_Bashforth\nsample: lhs",
        "capacity: {I: 1_810}",
        "start: 2020-03-01\nchanges: {beta: {2020-04-01: 0.3, 60: 40%}}",
        "changes: {p: {source: mobility.csv, column: transit, between: steps}}",
        "interventions: {a: {when: I > 10, move: {from: S, to: R, share: 20%}}}",
        "sweep: {parameters.p: {from: 1%, to: 1, count: 3, scale: log}, model: [sir, seir], days: 9}",
        "sweep: {interventions.a.move.order: [[a, b], [b, a]]}",
        "data: cases.csv\nforecast: {serial_interval: [0, 0.5, 0.5], series: deaths}",
        "data: {source: a.csv, series: {beds: level, icu: ICU beds}, where: {final: true}, decimal: ','}",
        "data: {source: a.csv, series: [beds]}\nforecast: {serial_interval: 5}\nregions: all",
        "fit: {free: {parameters.p: [0, 50%], noise.deaths.dispersion: [1, 9]}, observe: {beds: I}, growth: 0.2}",
        "fit: {priors: {parameters.p: {beta: [2, 2]}, parameters.beta: {Log-Normal: {median: 1, sigma: 1}}}}",
        "fit: {priors: {parameters.p: {lower: 10%, upper: 1/2}, parameters.d: null}}",
    ],
)
def test_what_the_reader_accepts_passes(text):
    write("mobility.csv", "day,transit\n0,0.1\n9,0.2\n")
    load_scenario(write("s.yaml", SIR + text))
    assert not complaints(SIR + text)


def test_any_number_that_the_reader_accepts_passes():
    def is_number(text):
        try:
            parse_number(text)
        except BadValueError:
            return False
        return True

    groups = ["", *(mark + digits for mark in "_ ,.'" for digits in ("", "5", "50", "500"))]
    parts = itertools.product(["", "1", "−12"], groups, groups, ["", "e-8", " / 5", " %"])
    accepted = list(filter(is_number, map("".join, parts)))
    assert len(accepted) > 500
    number = Draft7Validator(SCHEMA["definitions"]["number"])
    assert not [text for text in accepted if not number.is_valid(text)]


def test_a_file_that_extends_another_may_be_incomplete():
    text = "interventions: {rollout: {move: {per_day: 500}}, other: null}\nplan: {confidence: 90%}\n"
    assert complaints(text)
    assert not complaints("extends: vaccine-priority\n" + text)


@pytest.mark.parametrize(
    "text",
    [
        "paramters: {beta: 0.3}",
        "parameters: {beta: high}",
        "parameters: {beta: 1.2.3}",
        "initial: {I: -1}",
        "population: 0",
        "version: 2",
        "days: 90 days",
        "start: 2020-13-45x",
        "start: 52",
        "seed: 1.5",
        "clean: maybe",
        "region: [Ontario, Quebec]",
        "interventions: [{start: 3}]",
        "interventions: {a: {begin: 3}}",
        "interventions: {a: {move: {from: S, count: 3}}}",
        "changes: {p: {source: a.csv, column: b, between: cubic}}",
        "changes: {p: {source: a.csv}}",
        "solver: rk5",
        "solver: {tolerance: 0.5}",
        "stochastic: gillespie",
        "metrics: {deaths: D}",
        "data: {source: a.csv, series: {beds: {kind: stock}}}",
        "fit: {loss: gaussian}",
        "model: {compartments: [S, I], flows: [{from: S, to: I}]}",
        "model: {compartments: [S, I]}",
    ],
)
def test_what_the_reader_refuses_fails(text):
    with pytest.raises(InputError):
        read_scenario(write("s.yaml", text))
    assert complaints(text)


@pytest.mark.parametrize(
    "text",
    [
        "sweep: {theta: [0.2, 0.4]}",
        "sweep: {parameters.p: {from: 0, step: 0.1}}",
        "sweep: {parameters.p: {from: 0, to: 1, by: 0.1}}",
        "changes: {beta: {spring: 0.3}}",
        "fit: {free: {parameters.p: [0, 0.5, 1]}}",
        "fit: {priors: {parameters.p: {cauchy: [0, 1]}}}",
        "fit: {priors: {parameters.p: {normal: [1]}}}",
        "fit: {priors: {parameters.p: {normal: {mean: 1, variance: 2}}}}",
    ],
)
def test_mistakes_in_ranges_days_and_priors_fail(text):
    assert complaints(text)


def moving(amount):
    return f"interventions: {{a: {{move: {{from: S, to: R, {amount}}}}}}}"


@pytest.mark.parametrize(
    "text",
    [
        SIR + moving("share: 20"),
        SIR + moving("per_day: 5, up_to: 80"),
        SIR + moving("count: null"),
        SIR + moving("count: 5, up_to: 0.8"),
        SIR + moving("count: 5%"),
        SIR + "parameters: {r0: -1}",
        SIR + "parameters: {r0:2.5}",
        SIR + "days: 0",
        SIR + "fit: {draws: 5, free: {parameters.beta: [0, 1]}}",
        SIR + "initial: {I: 1%}",
        SIR + AGES + "initial: {I: {young: 1%}}",
        SIR + "metrics: {a: {final: R, peak: I}}",
        SIR + "interventions: {a: {stop: 9, duration: 9, when: null, scale: {beta: 0.5}}}",
        "model: sir\nprovince: Ontario\ninitial: {I: 1%}",
        "extends: ontario\nmetrics: {deaths: {group: old}}",
        "extends: ontario\n" + moving("count: 5, share: 0.1"),
    ],
)
def test_slips_that_check_refuses_fail(cli, text):
    cli("check", write("s.yaml", text), code=2)
    assert complaints(text)


@pytest.mark.parametrize(
    "text",
    [
        "model: sir\npopulation: 1\ninitial: {I: 1%}",
        "extends: base.yaml\ninitial: {I: 1%}\nmetrics: {m: {final: null, peak: I}}",
        "extends: base.yaml\ninterventions: {a: {stop: 90, duration: 9}, b: {move: {count: null, share: 1}}}",
        "extends: base.yaml\ninterventions: {b: {move: {to: I}}}\nmetrics: {m: null}\nfit: {draws: 0}",
        SIR + "interventions: {a: {stop: 90, duration: 9, every: 30, scale: {beta: 0.5}}}",
        SIR + "interventions: {a: {stop: null, duration: 9, scale: {beta: 0.5}, move: null}}",
        SIR + "strata: {age: {groups: ['a:b', c], sizes: [0.5, 0.5]}}\nparameters: {'beta.a:b': 1}",
        "population: 9\nparameters: {r0: -1}\n"
        "model: {compartments: [A], parameters: {r0: 1}, flows: [{to: A, rate: r0 * A}]}",
        "data: synthetic\ndays: 0",
    ],
)
def test_what_only_looks_like_a_slip_passes(cli, text):
    write(
        "base.yaml",
        """
        model: sir
        population: 1
        interventions:
          a: {when: I > 0.1, duration: 5, scale: {beta: 0.5}}
          b: {move: {from: S, to: R, count: 0.1}}
        metrics: {m: {final: R}}
        fit: {free: {parameters.beta: [0, 1]}}
        """,
    )
    cli("check", write("s.yaml", text))
    assert not complaints(text)


def test_the_command_prints_the_schema_or_its_path(cli):
    assert cli("schema").out == Path(cli("schema", "--path").out.strip()).read_text()
    assert list(SCHEMA["properties"]) == list(ScenarioSpec.model_fields)


def test_no_command_loads_the_generator():
    script = "import sys, covidsim.cli, covidsim.scenario.starter; print(*sys.modules)"
    assert "json_schema." not in subprocess.check_output([sys.executable, "-c", script], text=True)


def test_new_names_the_schema_only_if_it_is_beside_the_file(cli):
    cli("new", "plain.yaml")
    assert [path.name for path in Path().iterdir()] == ["plain.yaml"]
    assert "$schema" not in Path("plain.yaml").read_text()

    write("work/covidsim.schema.json", "from an older release")
    cli("new", "work/first.yaml", "--schema")
    cli("new", "work/second.yaml", "--from", "yawney-2020/halting")
    assert Path("work/covidsim.schema.json").read_text() == SCHEMA_FILE.read_text()
    for name in ("first", "second"):
        text = Path(f"work/{name}.yaml").read_text()
        assert text.startswith(MODELINE) and not complaints(text)


def test_a_model_file_gets_no_schema(cli):
    write("covidsim.schema.json", "{}")
    assert "is a model" in cli("new", "m.yaml", "--from", "sir", "--schema", code=2).err
    cli("new", "m.yaml", "--from", "sir")
    assert Path("m.yaml").read_text() == bundled_models()["sir"].read_text()
