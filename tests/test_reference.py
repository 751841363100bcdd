"""The generated pages are up to date, and all that they list has a description."""

import dataclasses
import inspect
import json
from collections import defaultdict
from pathlib import Path

import make_reference
import numpy as np
import pytest
from reference import commands, docstrings, keys, python
from reference import measures as measures_page
from support import small_city

from cloakride import analysis, sim
from cloakride.maps import RoadMap
from cloakride.scenarios.definition.keys import KEYS
from cloakride.sim.model.logbook import STATES
from cloakride.sim.records import columns, contents, measures

DESCRIBED = [*python.public().values(), *python.RETURNED, *(owner for some in python.HANDED.values() for owner in some)]
CLASSES = list(dict.fromkeys(filter(inspect.isclass, DESCRIBED)))


def shown_members(owner):
    members = docstrings.members(owner)
    return [members[name] for name in python.IN_PART.get(owner, members)]


MEMBERS = [member for owner in CLASSES for member in shown_members(owner)]
FUNCTIONS = [thing for thing in [*DESCRIBED, *MEMBERS] if inspect.isfunction(thing)]


def is_sentence(text):
    return bool(text) and text.rstrip().endswith(".")


@pytest.mark.parametrize("name", make_reference.PAGES)
def test_a_generated_page_is_up_to_date(name):
    written = (make_reference.FOLDER / name).read_text(encoding="utf-8")
    assert written == make_reference.text_of(name), "The page is stale. Run: python scripts/make_reference.py"


def test_every_key_has_a_description_and_every_number_a_unit():
    assert [name for name, key in KEYS.items() if not is_sentence(key.field.description)] == []
    numbers = [name for name, key in KEYS.items() if {int, float} & set(key.types)]
    assert "fleet.size" in numbers
    assert [name for name in numbers if not keys.unit_of(name)] == []


def test_limits_are_found_however_deep_in_a_keys_type():
    page = make_reference.text_of("keys.md")
    for name, limits in {
        "dispatch.max_wait_s": "from 0 to 86,400",
        "behaviour.decline_at_m": "above 0, at most 1,000,000",
        "map.speed_kph": "from 0.5 to 1,000",
        "fleet.seats": "a whole number, from 1 to 100",
    }.items():
        assert f"*Limits:* {limits}." in page.split(f"### `{name}`")[1].split("###")[0]


@pytest.mark.parametrize("name", commands.commands())
def test_a_command_and_its_options_have_descriptions(name):
    command = commands.commands()[name]
    assert is_sentence(command.help and inspect.cleandoc(command.help).partition("\n\n")[0])
    assert [each.name for each in command.params if not is_sentence(commands.help_of(command, each))] == []


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__qualname__)
def test_a_public_function_describes_itself_and_each_parameter(function):
    assert is_sentence(docstrings.prose(function))
    parameters = inspect.signature(function).parameters
    assert [name for name, each in parameters.items() if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)] == []
    assert set(docstrings.entries(function, "Args")) == set(parameters) - {"self"}


@pytest.mark.parametrize("owner", CLASSES, ids=lambda owner: owner.__name__)
def test_a_public_class_describes_itself_and_its_members(owner):
    assert is_sentence(docstrings.prose(owner))
    assert [member for member in shown_members(owner) if not is_sentence(docstrings.prose(member))] == []
    if dataclasses.is_dataclass(owner):
        fields = {field.name for field in dataclasses.fields(owner) if not field.name.startswith("_")}
        described = set(docstrings.entries(owner, "Attributes"))
        assert described <= fields if owner is RoadMap else described == fields  # A map's other arrays are internal.


def test_every_measure_has_a_description_and_is_on_the_page():
    listed = [measure for _, group in measures_page.GROUPS.values() for measure in group]
    assert set(measures.MEASURES.values()) <= set(listed)
    assert [measure.name for measure in listed if not is_sentence(measure.description)] == []


def test_every_column_and_state_has_a_description():
    for log in (*columns.LOGS.values(), columns.AUDIT):
        assert is_sentence(log.provider)
        assert [column.name for column in log.columns if not is_sentence(column.meaning)] == []
    assert tuple(columns.LEG_STATES) == STATES


class Blur:
    def draw(self, x, y, area_km2, roads, rng):
        return x + rng.uniform(-100, 100, len(x)), y + rng.uniform(-100, 100, len(y))

    def likelihood(self, report, x, y, roads):
        return np.maximum(abs(x - report.x), abs(y - report.y)) <= 100


# Some features rule each other out, so it takes three runs to have them all on.
FEATURES = [
    {"fleet.seats": 4, "behaviour.cancel_after_s": 90, "behaviour.liar_share": 0.2, "pricing.fare_basis": "quote"},
    {"privacy.meet": "stop", "privacy.leave": "cloak", "privacy.share": 0.5, "demand.booked_share": 0.2, "days": 2},
    {"privacy.hold": "cloak", "privacy.shape": Blur, "behaviour.refuse_after_s": 600, "demand.trips": 20},
]


@pytest.mark.slow
def test_the_declared_columns_are_those_of_real_runs():
    runs = [sim.run(small_city(values)) for values in FEATURES]
    logged = defaultdict(set)
    for run in runs:
        for name in run.manifest["tables"]:
            logged[name] |= set(run.table(name))
    assert logged == {name: {column.name for column in log.columns} for name, log in columns.LOGS.items()}
    assert {kind for run in runs for kind in run.ledger.kind} == set(columns.LEDGER_KINDS)


@pytest.mark.slow
def test_a_plain_run_has_just_what_is_declared_as_always_there():
    run = sim.run(small_city(), out="day")
    always = {name: log for name, log in columns.LOGS.items() if not log.only}
    assert {name: set(run.table(name)) for name in run.manifest["tables"]} == {
        name: {column.name for column in log.columns if not column.only} for name, log in always.items()
    }
    files = {name for name, meaning in contents.RUN_FILES.items() if not meaning.startswith("Only")}
    assert {file.name for file in run.path.iterdir()} == files | {f"{name}.parquet" for name in always}
    fields = {name for name, meaning in contents.MANIFEST_FIELDS.items() if not meaning.startswith("Only")}
    assert set(json.loads(Path("day/manifest.json").read_bytes())) == fields
    assert set(analysis.resettle(run, {"pricing.strategy": "loss"}).manifest) <= set(contents.MANIFEST_FIELDS)

    audit = analysis.audit(run, sample=2)
    assert set(audit.requests) == {column.name for column in columns.AUDIT.columns}
    assert set(audit.summary["cloak"]) == {*contents.AUDIT_FIELDS, *(each.name for each in measures.OF_AN_ATTACK)}
    assert {measure.name for measure in measures.OF_A_BATCH} <= set(analysis.regret(run))


@pytest.mark.slow
def test_a_studys_files_and_the_attributes_of_results_are_described():
    scenario = small_city({"demand.trips": 60})
    study = sim.solve(scenario, "fleet.size", (1, 40), target=0.5, policies=["global-cloaked"], seeds=1, jobs=1)
    assert {file.name for file in study.path.iterdir() if file.is_file()} <= set(contents.STUDY_FILES)
    for result in (study, next(iter(study.runs.values()))):
        attributes = {name for name in vars(result) if not name.startswith("_")} - set(vars(type(result)))
        assert attributes == set(docstrings.entries(type(result), "Attributes"))
