import hashlib
import io
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from covidsim.errors import InputError, MissingDataError
from covidsim.inputs.document import parse_document
from covidsim.models.strata import UNNAMED
from covidsim.scenario.schema.strata_spec import AxisSpec, with_contact_sources
from covidsim.scenario.strata.age_bands import density_corrected, membership, merged
from covidsim.scenario.strata.axes import read_strata
from covidsim.scenario.strata.contact_datasets import WEIGHTS
from covidsim.surveillance.sources.manifest import RemoteFile, contact_manifest

BANDS = "groups: [0-19, 20–64, 65+]"
TWO = "groups: [a, b], sizes: [20%, 80%]"


def read(*axes):
    document = parse_document("strata:\n" + "".join(f"  {axis}\n" for axis in axes), "s.yaml", Path.cwd())
    return read_strata(
        {name: AxisSpec.model_validate(x) for name, x in document.tree["strata"].items()}, document
    )


def refusal(*axes):
    with pytest.raises(InputError) as caught:
        read(*axes)
    assert caught.value.place
    assert caught.value.hint
    return str(caught.value)


def with_file(text, encoding="utf-8", groups="[0-19, Âgé]"):
    Path("m.csv").write_bytes(text.encode(encoding))
    return f"age: {{groups: {groups}, sizes: [0.5, 0.5], contacts: m.csv}}"


@pytest.fixture
def no_data(monkeypatch, tmp_path):
    monkeypatch.delenv("COVIDSIM_DATA", raising=False)
    monkeypatch.setenv("COVIDSIM_CACHE", str(tmp_path / "cache"))


def test_ontario_in_three_bands(real_data):
    reading = read(f"age: {{{BANDS}, contacts: mistry/Ontario}}")
    matrix = reading.strata.axes[0].all_contacts
    assert reading.strata.shares == pytest.approx([0.2380, 0.6229, 0.1391], abs=5e-5)
    assert matrix[0] == pytest.approx([10.373, 6.288, 0.521], abs=5e-4)
    assert np.linalg.eigvals(matrix).real.max() == pytest.approx(14.4087, abs=5e-5)
    assert reading.strata.settings == list(WEIGHTS)
    assert (reading.people, reading.warnings, reading.missing, len(reading.checksums)) == (None, [], None, 5)


def test_other_sizes_keep_a_dataset_reciprocal(real_data):
    reading = read(f"age: {{{BANDS}, contacts: {{school: mistry/québec}}, sizes: [1000, 2000, 3000]}}")
    totals = reading.strata.shares[:, None] * reading.strata.axes[0].all_contacts
    assert totals == pytest.approx(totals.T, rel=1e-4)
    assert (reading.people, reading.strata.settings) == (6000, ["school"])


@seed(1)
@given(st.sets(st.integers(1, 84), max_size=20), st.integers(0, 2**32 - 1))
def test_merging_conserves_contacts_and_reciprocity(cuts, state):
    random = np.random.default_rng(state)
    edges = [0, *sorted(cuts)]
    groups = [f"{first}-{end - 1}" for first, end in pairwise(edges)] + [f"{edges[-1]}+"]
    random.shuffle(groups)
    people, pairs = random.uniform(1, 1000, 85), random.random((85, 85))
    members = membership(groups, 84)
    matrix, sizes = merged((pairs + pairs.T) / people[:, None], people, members), members @ people
    assert sizes @ matrix.sum(axis=1) == pytest.approx(2 * pairs.sum())
    other = random.dirichlet(np.ones(len(groups)))
    for shares, contacts in ((sizes, matrix), (other, density_corrected(matrix, sizes / sizes.sum(), other))):
        totals = shares[:, None] * contacts
        np.testing.assert_allclose(totals, totals.T)


def test_forms_of_bands():
    assert membership(["<5", "5", "6 – 19", "20 to 83", "84+"], 84).sum(axis=1).tolist() == [5, 1, 14, 64, 1]


def test_a_missing_dataset_has_stand_ins(no_data):
    reading = read(f"age: {{{BANDS}, contacts: mistry/Japan}}")
    assert isinstance(reading.missing, MissingDataError)
    assert reading.missing.place.line == 2
    assert "covidsim data pull mistry/Japan" in reading.missing.hint
    assert (reading.strata.shape, reading.strata.settings) == ((3,), list(WEIGHTS))


def test_without_contacts_people_meet_at_random():
    reading = read(
        "risk: {groups: [a, b], sizes: {b: 3_000, a: 1_000}}", "sex: {groups: [f, m], sizes: [.5, .502]}"
    )
    assert reading.strata.axes[0].contacts[UNNAMED].tolist() == [[0.25, 0.75]] * 2
    assert (reading.people, reading.strata.shares.sum()) == (4000, pytest.approx(1))


def test_provinces_have_their_populations():
    assert read("place: [ON, Québec]").people == 14_570_000 + 8_485_000


@pytest.mark.parametrize(
    ("axis", "message"),
    [
        ("groups: [0-19, 21+], contacts: mistry/Ontario", "leaves out the age 20"),
        ("groups: [5-19, 20+], contacts: mistry/Ontario", "leaves out the ages 0 to 4"),
        ("groups: [0-19, 20-64], contacts: mistry/Ontario", "leaves out the ages from 65"),
        ("groups: [0-20, 20+], contacts: mistry/Ontario", "both hold the age 20"),
        ("groups: [0-84, 85+], contacts: mistry/Ontario", "aged 84 or more"),
        ("groups: [young, old], contacts: mistry/Ontario", "not an age band"),
        (f"{BANDS}, contacts: mistry/Ontaro", "did you mean mistry/Ontario?"),
        (f"{BANDS}, sizes: [5, 5, 5], contacts: Ontario", "did you mean mistry/Ontario?"),
        (f"{BANDS}, contacts: {{home: mistry/Ontario}}", "did you mean household?"),
        ("groups: [school, b], contacts: mistry/Ontario", "already a setting"),
        ("groups: [a, a]", "already a group"),
        ("groups: [a.b]", "without a dot"),
        ("groups: []", "is empty"),
        ("groups: [a, b]", "sizes is missing"),
        ("groups: [Canada, Ontario]", "sizes is missing"),
        ("groups: [a, b], sizes: 5", "a list or a mapping"),
        ("groups: [a, b], sizes: [1, 2, 3]", "has 3 value(s)"),
        ("groups: [a, b], sizes: [0, 2]", "above 0"),
        ("groups: [a, b], sizes: [[1], 2]", "must be a number"),
        ("groups: [a, b], sizes: [30%, 60%]", "add up to 0.9"),
        ("groups: [a, b], sizes: [0.3, 700]", "mixes shares"),
        ("groups: [a, b], sizes: {a: 5}", "lacks b"),
        ("groups: [a, b], sizes: {a: 5, b: 5, c: 5}", "c, which is not a group"),
        (f"{TWO}, contacts: [1, 2]", "rows of numbers"),
        (f"{TWO}, contacts: [[1, 2]]", "has 1 row(s)"),
        (f"{TWO}, contacts: [[1, 2], [3]]", "contacts[2] has 1 value(s)"),
        (f"{TWO}, contacts: [[1, 2], [3, -4]]", "contacts[2][2] is -4"),
        (f"{TWO}, contacts: {{}}", "has no setting"),
        (f"{TWO}, contacts: absent.csv", "not a file or a dataset"),
    ],
)
def test_bad_axes(axis, message):
    text = refusal(f"age: {{{axis}}}")
    assert text.startswith("s.yaml:2:")
    assert message in text


def test_axes_that_clash():
    assert "cannot be called day" in refusal(f"day: {{{TWO}}}")
    assert "already a group of x" in refusal(f"x: {{{TWO}}}", f"y: {{{TWO}}}")
    assert "1,002 people" in refusal("x: {groups: [a], sizes: [1000]}", "y: {groups: [b], sizes: [1002]}")
    assert "limit of 1,000" in refusal(*(f"{x}: [{', '.join(f'{x}{i}' for i in range(32))}]" for x in "xy"))


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n3,4.25\n",
        "1,5;2\r\n3;4,25\r\n",
        '"1,5",2\n3,"4,25"',
        ",0-19,Âgé\n0-19,1.5,2\nÂgé,3,4.25\n",
        "group\tage\t0–19\n0–19\t2\t1.5\nAGE\t4.25\t3\n",
        "0-19,Âgé\n0-19,1.5,2\nÂgé,3,4.25\n",
        "Âgé,0-19\n4.25,3\n2,1.5\n",
        "Âgé,4.25,3\n0-19,2,1.5\n",
        "Contacts\n\n,1.5,2,\n,3,4.25,\nSource: a survey\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_forms_of_files(text, encoding):
    reading = read(with_file(text, encoding))
    assert reading.strata.axes[0].all_contacts.tolist() == [[1.5, 2], [3, 4.25]]
    assert list(reading.checksums) == ["m.csv"]


def test_labels_may_be_numbers():
    assert read(with_file(",2,1\n1,5,6\n2,7,8\n", groups="[1, 2]")).strata.axes[0].all_contacts.tolist() == [
        [6, 5],
        [8, 7],
    ]
    assert read(with_file("1,2\n2,1\n", groups="[1, 2]")).strata.axes[0].all_contacts.tolist() == [
        [1, 2],
        [2, 1],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,-4\n", "m.csv:2: value 2 of this row is -4"),
        ("1,2\n,4\n", "m.csv:2: value 1 of this row is missing"),
        ("1,NA\n3,4\n", "m.csv:1: value 2 of this row is missing"),
        ("NA,NA\n3,4\n", "m.csv:1: value 1 of this row is missing"),
        ("1,2\n3,\n", "m.csv:2: has 1 value(s)"),
        ("1,2\n3,x\n", "m.csv:2: 'x' is not a number"),
        ("1,2,3\n4,5,6\n", "m.csv:1: has 3 value(s)"),
        ("1,2\n3,4\n5,6\n", "m.csv:3: has 3 row(s)"),
        ("0-19,old\n1,2\n3,4\n", "m.csv:1: the label 'old' is not one of the groups"),
        ("0-19,1,2\n0-19,3,4\n", "m.csv:2: the label '0-19' is there twice"),
        ("1.234;2\n3;4\n", "could be 1.234 or 1234"),
        ('"1,234",2\n3,4\n', "could be 1234 or 1.234"),
        ("0-19,Âgé\n", "m.csv:1:"),
        (",,\n", "m.csv"),
    ],
)
def test_bad_files(text, message):
    assert message in refusal(with_file(text))


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("[[5, 4], [1, 5]]", None),
        ("[[5, 4], [4, 5]]", None),
        ("[[5, 1], [4, 5]]", "may be transposed"),
        ("[[5e-6, 4e-6], [1e-6, 5e-6]]", "per capita"),
        ("[[5e6, 4e6], [1e6, 5e6]]", "totals of whole groups"),
        ("[[0, 0], [0, 0]]", "only zeros"),
    ],
)
def test_warnings_about_a_matrix(rows, warning):
    warnings = read(f"age: {{{TWO}, contacts: {rows}}}").warnings
    assert [warning in text for text in warnings] == ([True] if warning else [])


def test_two_axes_of_daily_contacts_get_a_warning():
    age, place = (
        f"age: {{{TWO}, contacts: [[5, 4], [1, 5]]}}",
        "place: {groups: [x, y], sizes: [.5, .5], contacts: ",
    )
    assert not read(age, place + "[[.9, .1], [.1, .9]]}").warnings
    assert "multiply" in read(age, place + "[[9, 1], [1, 9]]}").warnings[0]


def test_sources_are_changed_in_any_tree():
    tree = {
        "a": {"contacts": "x"},
        "b": {"contacts": {"s": "y", "t": [["1"]]}},
        "c": None,
        "d": {},
        "e": ["z"],
    }
    changed = with_contact_sources(tree, lambda keys, source: ".".join((*keys, source)))
    assert changed == tree | {
        "a": {"contacts": "strata.a.contacts.x"},
        "b": {"contacts": {"s": "strata.b.contacts.s.y", "t": [["1"]]}},
    }
    assert with_contact_sources("text", None) == "text"


def test_every_place_is_pinned_and_the_list_has_one_line(cli):
    assert len(contact_manifest()) == 47
    assert all([len(file.sha256) for file in files] == [64] * 5 for files in contact_manifest().values())
    assert sum(line.strip().startswith("mistry") for line in cli("list", "datasets").out.splitlines()) == 1


def test_contacts_are_not_case_data(cli):
    assert "not case data" in cli("data", "export", "mistry/Ontario", code=2).err
    assert "did you mean mistry/Ontario?" in cli("data", "pull", "mistry/Ontaro", code=2).err


@pytest.fixture
def served(no_data, monkeypatch, tmp_path):
    """The folder from which a loopback server gives the made-up dataset mistry/Test."""
    folder = tmp_path / "served" / "mistry" / "Test"
    folder.mkdir(parents=True)
    httpd = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
    tables = {f"T_F_{name}_setting_85.csv": np.full((85, 85), 1 / 85) for name in WEIGHTS}
    tables["T_age_distribution_85.csv"] = np.column_stack([np.arange(85), np.full(85, 100)])
    files = []
    for name, table in tables.items():
        np.savetxt(content := io.BytesIO(), table, delimiter=",")
        (folder / name).write_bytes(content.getvalue())
        url = f"http://127.0.0.1:{httpd.server_port}/{name}"
        files.append(RemoteFile(name, url, hashlib.sha256(content.getvalue()).hexdigest()))
    monkeypatch.setitem(contact_manifest(), "mistry/Test", files)
    monkeypatch.setenv("COVIDSIM_OFFLINE", "0")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield folder
    httpd.shutdown()
    httpd.server_close()


def test_a_pulled_dataset_is_read_from_the_cache(cli, served, monkeypatch):
    assert len(cli("data", "pull", "mistry/Test").out.splitlines()) == 5
    monkeypatch.setenv("COVIDSIM_OFFLINE", "1")
    strata = read(f"age: {{{BANDS}, contacts: mistry/Test}}").strata
    assert strata.axes[0].all_contacts[0] == pytest.approx(
        sum(WEIGHTS.values()) * np.array([20, 45, 20]) / 85
    )


def test_a_changed_file_is_never_used(served, monkeypatch):
    (served / "T_age_distribution_85.csv").write_text("0,1\n")
    axis = f"age: {{{BANDS}, contacts: mistry/Test}}"
    assert "SHA-256" in read(axis).missing.cause
    assert not Path("cache/data").exists()
    monkeypatch.setenv("COVIDSIM_DATA", str(served.parent.parent))
    assert "SHA-256" in refusal(axis)
