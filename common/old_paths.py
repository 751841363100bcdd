"""Keep modules importable under the paths that earlier releases gave them."""

import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old path, and the module that took its place. A module that was split lists all its parts, the main one first.
MOVED = {
    "analysis.agents": "analysis.within_run.agent_days",
    "analysis.answers": "analysis.words.headlines",
    "analysis.breakdowns": "analysis.within_run.breakdowns",
    "analysis.busy_areas": "analysis.within_run.breakdowns",
    "analysis.comparison": "analysis.between_runs.comparison",
    "analysis.headlines": "analysis.words.headlines",
    "analysis.idle_history": "analysis.within_run.idle_history",
    "analysis.intervals": "analysis.between_runs.comparison",
    "analysis.labels": "analysis.drawing",
    "analysis.like_for_like": "analysis.between_runs.like_for_like",
    "analysis.number_text": "analysis.words.number_text",
    "analysis.paper.figures": "analysis.paper.experiment_charts",
    "analysis.privacy.audit": "analysis.privacy.run_audit analysis.privacy.tradeoff",
    "analysis.privacy.figures": "analysis.privacy.attack_charts",
    "analysis.privacy.glance": "analysis.privacy.quick_audit analysis.words.headlines",
    "analysis.regrets": "analysis.within_run.regrets",
    "analysis.results": "analysis.run_selection",
    "analysis.settlement": "analysis.within_run.settlement",
    "analysis.short_table": "analysis.words.text_tables",
    "analysis.verdicts": "analysis.words.verdicts",
    "analysis.wording": "analysis.words.text_tables",
    "maps.arrays": "common.arrays",
    "maps.clean": "maps.readers.cleaning",
    "maps.common": "common",
    "maps.common.arrays": "common.arrays",
    "maps.common.call_checks": "common.call_checks",
    "maps.common.compiling": "common.compiling",
    "maps.common.errors": "common.errors",
    "maps.common.old_paths": "common.old_paths",
    "maps.common.pandas_versions": "common.pandas_versions",
    "maps.common.storage": "common.storage",
    "maps.draft": "maps.readers.draft",
    "maps.errors": "common.errors",
    "maps.fetch": "maps.readers.download",
    "maps.graphml": "maps.readers.graphml",
    "maps.grid": "maps.readers.grid_city",
    "maps.hub_kernels": "maps.routing.hub_kernels",
    "maps.hub_labels": "maps.routing.hub_labels",
    "maps.osm": "maps.readers.osm",
    "maps.readers.rows": "common.tables.rows common.tables.delimited",
    "maps.readers.text_encoding": "common.tables.text_encoding",
    "maps.router": "maps.routing.router",
    "maps.routers": "maps.routing.prepared_routers",
    "maps.search_kernels": "maps.routing.search_kernels",
    "maps.sparse": "maps.routing.sparse",
    "maps.storage": "common.storage",
    "maps.table_kernels": "maps.routing.table_kernels",
    "maps.tags": "maps.readers.osm_tags",
    "scenarios.account": "scenarios.readers.row_account",
    "scenarios.cells": "common.tables.numbers_and_ids",
    "scenarios.datum": "scenarios.readers.gcj02",
    "scenarios.drivers": "scenarios.fleet scenarios.readers.fleet_file",
    "scenarios.files": "scenarios.definition.scenario_file scenarios.definition.keys",
    "scenarios.functions": "scenarios.definition.plugins",
    "scenarios.layouts": "scenarios.readers.trip_layouts",
    "scenarios.placing": "scenarios.readers.placing",
    "scenarios.readers.numbers_and_ids": "common.tables.numbers_and_ids",
    "scenarios.readers.table_file": "common.tables.table_file common.tables.delimited",
    "scenarios.schema": "scenarios.definition.schema",
    "scenarios.tables": "common.tables.table_file common.tables.delimited",
    "scenarios.template": "scenarios.definition.template",
    "scenarios.text": "common.tables.text_encoding",
    "scenarios.times": "scenarios.readers.times",
    "scenarios.trip_file": "scenarios.readers.trip_file",
    "scenarios.zones": "scenarios.readers.zones",
    "sim.attendance": "sim.model.agents.attendance",
    "sim.cluster": "sim.studies.cluster",
    "sim.columns": "sim.records.id_columns",
    "sim.decisions": "sim.model.decisions",
    "sim.dispatcher": "sim.model.dispatch.dispatcher",
    "sim.driver": "sim.model.agents.driver",
    "sim.folder": "sim.records.run_folder",
    "sim.jobs": "sim.studies.jobs",
    "sim.ledger": "sim.records.money_tables sim.records.charging",
    "sim.logbook": "sim.model.logbook",
    "sim.model.attendance": "sim.model.agents.attendance",
    "sim.model.car": "sim.model.fleet.car",
    "sim.model.dispatcher": "sim.model.dispatch.dispatcher",
    "sim.model.driver": "sim.model.agents.driver",
    "sim.model.idle_pool": "sim.model.fleet.idle_pool",
    "sim.model.passenger": "sim.model.agents.passenger",
    "sim.model.plans": "sim.model.fleet.plans",
    "sim.model.provider": "sim.model.agents.provider",
    "sim.model.quotes": "sim.model.dispatch.quotes",
    "sim.model.repositioner": "sim.model.dispatch.repositioner",
    "sim.model.rides": "sim.model.dispatch.rides",
    "sim.model.sharing": "sim.model.dispatch",
    "sim.model.sharing.board": "sim.model.dispatch.timetable",
    "sim.model.sharing.insertions": "sim.model.dispatch.by_insertion",
    "sim.model.sharing.shared_dispatcher": "sim.model.dispatch.dispatcher",
    "sim.model.sharing.shared_driver": "sim.model.agents.driver",
    "sim.model.ways": "sim.model.fleet.positions",
    "sim.passenger": "sim.model.agents.passenger",
    "sim.pool": "sim.model.fleet.idle_pool sim.model.fleet.plans sim.model.fleet.car",
    "sim.provenance": "sim.records.provenance",
    "sim.provider": "sim.model.agents.provider",
    "sim.rides": "sim.model.dispatch.rides",
    "sim.spreadsheet": "sim.records.spreadsheet",
    "sim.study": "sim.studies.sweeping sim.studies.study",
    "sim.summary": "sim.records.summary",
    "sim.tables": "sim.records.log_tables",
    "sim.workers": "sim.studies.workers",
    "sim.world": "sim.model.world",
}


class OldPaths:
    """An import hook for the paths in MOVED. Python asks it last, so it costs other imports nothing."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_old = name.startswith("cloakride.") and name.removeprefix("cloakride.") in MOVED
        return ModuleSpec(name, self) if is_old else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        paths = [f"cloakride.{path}" for path in MOVED[module.__name__.removeprefix("cloakride.")].split()]
        _warn_the_importer(f"{module.__name__} has moved to {' and '.join(paths)}.")
        parts = [import_module(path) for path in paths]
        if any(f"cloakride.{old}".startswith(f"{module.__name__}.") for old in MOVED):
            # A package that is gone has no files, so that its modules come through this hook and are not loaded twice.
            vars(module).update(__path__=[], __getattr__=old_attributes(module.__name__))
        elif len(parts) == 1:
            sys.modules[module.__name__] = parts[0]  # The very module, so that setting one of its names takes effect.
            return
        for part in reversed(parts):
            vars(module).update({name: value for name, value in vars(part).items() if not name.startswith("__")})


def old_attributes(package: str) -> Callable[[str], Any]:
    """Return a `__getattr__` for a package, which finds its moved modules as attributes too."""

    def find(name: str) -> Any:
        if f"{package}.{name}".removeprefix("cloakride.") in MOVED:
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


def _warn_the_importer(text: str) -> None:
    """Point the warning at the user's own line, or Python's default filter would hide it."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("importlib", "cloakride.")):
        frame = frame.f_back
    importer = frame.f_globals.get("__name__", "")
    warnings.warn_explicit(text, DeprecationWarning, frame.f_code.co_filename, frame.f_lineno, importer)
