"""Every public function and class, and what a user's own functions are handed."""

import inspect
from collections.abc import Iterator
from importlib import import_module
from typing import Any, get_type_hints

from cloakride.analysis.paper.repeat import Paper
from cloakride.analysis.privacy.evidence import Evidence
from cloakride.analysis.privacy.own_attacks import Target
from cloakride.analysis.privacy.run_audit import Audit
from cloakride.analysis.privacy.schemes import Schemes
from cloakride.maps.routing.router import Router
from cloakride.policies import behaviour
from cloakride.policies.cloaks import Cloaks
from cloakride.policies.discounts import BatchMatches
from cloakride.policies.matching import Matching
from cloakride.policies.mechanisms import Mechanism, Report
from cloakride.policies.reposition import IdleFleet
from cloakride.policies.settings import Decisions
from cloakride.scenarios.calibration import Calibration
from cloakride.scenarios.day import Day

from . import docstrings
from .markup import code, table

MODULES = ("sim", "analysis", "analysis.figures", "scenarios", "policies", "maps")
RETURNED = (Audit, Schemes, Paper, Calibration, Day)
DECISIONS = {name: getattr(behaviour, name) for name in Decisions.model_fields}
FACTS = {name: get_type_hints(rule)["facts"] for name, rule in DECISIONS.items()}
HANDED = {
    "Your own policy": (Cloaks, Matching, Router),
    "Your own discount rule": (BatchMatches,),
    "Your own decision": tuple(dict.fromkeys(FACTS.values())),
    "Your own repositioning rule": (IdleFleet,),
    "Your own mechanism": (Mechanism, Report),
    "Your own attack": (Target, Evidence),
}
# These classes serve the simulator too. Users need only these of their members, and some of their attributes.
IN_PART = {
    Calibration: (),
    Cloaks: ("side_m", "points"),
    Day: (),
    Evidence: ("same_passenger", "choices", "idle_nodes"),
    Matching: ("total", "pairs"),
    Router: ("between", "costs_to", "nearest", "path"),
}
INTRODUCTION = """\
Import a module as in `from cloakride import analysis, sim`. [Work from Python](../api.md) shows these functions in
use, and `help()` prints the same text as this page.

`Floats`, `Ints`, `Bools` and `Array` are NumPy arrays. `ScenarioLike` is whatever `load_scenario` takes, and
`Source` is a `Run`, a `Study` or the folder of either. A `Function` is a built-in name, `file.py:name` or the
function itself."""
POLICY = """\
A [policy](../policies.md) takes a [`Batch`](#policiesbatch), and returns (passenger, driver) pairs. The batch's
`cloaks`, `best` and `roads.router` are of these classes."""
DECISION = """\
A [decision](../behaviour.md) is called as `rule(facts, settings)`. The facts are arrays, with an entry for each of
several agents. `settings` is the scenario's `[behaviour]` section, or `[pricing]` for `surge`. The rule returns one
answer for each agent, or one for all. Take any chance from `draw`, a seeded number from 0 to 1 that does not depend
on the policy."""


def public() -> dict[str, Any]:
    """Return each public function and class, by a name such as "sim.run"."""
    modules = {path: import_module(f"cloakride.{path}") for path in MODULES}
    named = {f"{path}.{name}": getattr(module, name) for path, module in modules.items() for name in module.__all__}
    return {name: thing for name, thing in named.items() if not inspect.ismodule(thing)}


def page() -> Iterator[str]:
    yield "# Python"
    yield INTRODUCTION
    for path in MODULES:
        yield f"## cloakride.{path}"
        yield docstrings.prose(import_module(f"cloakride.{path}"))
        for name, thing in sorted(public().items(), key=lambda item: (inspect.isclass(item[1]), item[0])):
            if name.rpartition(".")[0] == path:
                yield from _entry(name, thing)
    yield "## What functions return"
    for owner in RETURNED:
        yield from _entry(owner.__name__, owner)
    for title, owners in HANDED.items():
        yield f"## {title}"
        if title == "Your own policy":
            yield POLICY
        elif title == "Your own decision":
            yield DECISION
            yield table(["Key", "Facts", "It answers"], map(_decision, DECISIONS))
        for owner in owners:
            yield from _entry(owner.__name__, owner)


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### {code(name)}"
    if inspect.isclass(thing):
        yield from docstrings.of_class(thing, IN_PART.get(thing))
    else:
        yield from docstrings.of_function(name.rpartition(".")[2], thing)


def _decision(name: str) -> list[str]:
    facts = FACTS[name].__name__
    return [code(f"decisions.{name}"), f"[{code(facts)}](#{facts.lower()})", docstrings.prose(DECISIONS[name])]
