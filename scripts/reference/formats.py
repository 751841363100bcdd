"""The formats of users' files: their columns from the readers' tables, and their rules from the readers' docstrings."""

import inspect
from collections.abc import Iterator
from importlib import import_module

from . import format_tables as tables


def rules(*modules: str) -> str:
    """Return what the docstrings of these modules say after their first line, which is for readers of the code."""
    texts = [
        inspect.cleandoc(import_module(f"cloakride.{name}").__doc__ or "").partition("\n\n")[2] for name in modules
    ]
    for name, text in zip(modules, texts):
        if not text:
            raise ValueError(f"The docstring of {name} states no rules after its first line.")
    return "\n\n".join(texts)


def page() -> Iterator[str]:
    yield "# File formats"
    yield (
        "This page says how each input is read. To get started, see the guides to [trips and drivers](../inputs.md), "
        "[maps](../maps.md) and [speeds](../speeds.md)."
    )
    yield "## Scenarios"
    yield "A scenario is a TOML file of [keys](keys.md), or the name of a shipped one."
    yield tables.shipped()
    yield "`scenarios/shipped/CREDITS.md` credits the roads. `manhattan-2015` needs [public data](../data.md)."
    yield rules("scenarios.definition.scenario_file")
    yield "## Tables"
    yield rules("common.tables.table_file", "common.tables.column_kinds")
    yield from _trips()
    yield from _drivers()
    yield "## MATSim and SUMO scenarios"
    yield rules("scenarios.readers.simulator_tables")
    yield "### MATSim's plans and vehicles"
    yield rules("scenarios.readers.matsim_files")
    yield "### SUMO's persons and taxis"
    yield rules("scenarios.readers.sumo_files")
    yield from _maps()
    yield from _speeds()
    yield "## Stops"
    yield "`privacy.stops` names one of these files."
    yield rules("scenarios.readers.stops_file")
    yield "## Limits"
    yield "Anything larger is refused before the simulation starts, and a batch when it is reached."
    yield tables.limits()


def _trips() -> Iterator[str]:
    yield "## Trips"
    yield "A trip needs a time and both ends. The ends are coordinates, zones or the map's own node ids."
    yield rules("scenarios.readers.trip_paths")
    yield "### Columns of trips"
    yield "A field's own name always works, and `[demand.columns]` names any other column."
    yield rules("scenarios.readers.column_names")
    yield tables.trip_fields()
    yield "The examples stand for many names, since the words in each of these groups can replace one another."
    yield tables.synonyms()
    yield "### Published layouts"
    yield "These are known by their columns. In them, a name such as `rider_id` is not taken for `passenger_id`."
    yield tables.layouts()
    yield rules("scenarios.readers.trip_layouts")
    yield "### Dates and times"
    yield rules("scenarios.readers.times", "scenarios.clock", "scenarios.readers.undated_times")
    yield "### Bookings"
    yield rules("scenarios.readers.booked_times")
    yield "### Counts and rounded times"
    yield rules("scenarios.readers.spreading", "scenarios.readers.rounded_times")
    yield "### Zones and centres"
    yield rules("scenarios.readers.zones", "scenarios.readers.node_zones", "scenarios.readers.placing")
    yield "### Kept columns"
    yield rules("scenarios.readers.kept_columns")
    yield "### Generated trips"
    yield rules("scenarios.population")
    yield "### The cache of trips"
    yield rules("scenarios.trip_cache")


def _drivers() -> Iterator[str]:
    yield "## Drivers"
    yield rules("scenarios.readers.fleet_file")
    yield tables.fleet_fields()
    yield "### Shifts"
    yield rules("scenarios.readers.shift_times")


def _maps() -> Iterator[str]:
    yield "## Maps"
    yield rules("maps.readers.by_format")
    yield "### The coordinate system"
    yield rules("maps.readers.coordinate_system")
    yield "### What a car may drive"
    yield rules("maps.readers.osm_tags")
    yield tables.closing_tags()
    yield "### OSMnx graphs"
    yield rules("maps.readers.graph_roads")
    yield "### Node and edge tables"
    yield rules("maps.readers.csv_tables")
    yield tables.node_and_edge_columns()
    yield "#### Units"
    yield rules("maps.readers.edge_units")
    yield tables.units()
    yield "#### Directions and users"
    yield rules("maps.readers.edge_access")
    yield "#### Centroids"
    yield rules("maps.readers.centroids")
    yield "### MATSim networks"
    yield rules("maps.readers.matsim")
    yield tables.matsim_systems()
    yield "### SUMO networks"
    yield rules("maps.readers.sumo")
    yield "### Road classes"
    yield rules("maps.readers.road_classes")
    yield "A whole name decides first, and then the first row that has one of the name's words."
    yield tables.translated_classes()
    yield "### The map's own speeds"
    yield rules("maps.readers.cleaning")
    yield tables.class_speeds()
    yield rules("maps.readers.speed_limits")
    yield "### Snapping"
    yield rules("maps.snapping")
    yield "### Turn restrictions"
    yield rules("maps.readers.turns")


def _speeds() -> Iterator[str]:
    yield "## Speeds"
    yield "`map.speeds` names a table with these columns, or the file of another tool."
    yield tables.speed_fields()
    yield rules("maps.readers.speed_columns", "maps.readers.speed_fleetpy", "maps.readers.speed_matsim")
    yield "### Times of day"
    yield rules("maps.readers.speed_periods", "maps.edge_speeds")
    yield "### Closed roads and bad rows"
    yield rules("maps.readers.speed_edges")
    yield "### Segments inside an edge"
    yield rules("maps.readers.speed_segments")
    yield "### Fitted speeds"
    yield rules("scenarios.calibration", "scenarios.speed_fit")
    yield "`calibrate --out speeds.parquet` writes two tables:"
    yield rules("scenarios.fitted_files")
