"""The tables of the page on formats, made from the readers' own."""

import re
from collections.abc import Iterable, Mapping
from typing import get_args

from cloakride.common.tables import table_file
from cloakride.common.tables.delimited import simplified
from cloakride.maps import load
from cloakride.maps.readers import (
    cleaning,
    draft,
    edge_access,
    edge_units,
    matsim_crs,
    osm_tags,
    road_classes,
    speed_columns,
    speed_matsim,
)
from cloakride.maps.readers import column_names as map_names
from cloakride.policies.batch import MAX_PAIRS
from cloakride.scenarios.definition import scenario_file, schema
from cloakride.scenarios.definition.keys import SHIPPED
from cloakride.scenarios.readers import column_names, stops_file, trip_layouts, zones
from cloakride.sim.studies.jobs import MAX_RUNS

from .markup import code, codes, table

# The readers know thousands of names, so each field has a meaning and some examples. `_ranked` checks the examples.
_TRIP_FIELDS = {
    "request_time": (
        "When the passenger asks",
        "rq_time booking_time departure_time pickup_time timestamp request_hour hour scheduled_time",
    ),
    "request_date": ("The date, beside a time of day", "booking_date date trip_date"),
    "pickup_lon": ("The pick-up's longitude", "o_lon origin_longitude start_x"),
    "pickup_lat": ("The pick-up's latitude", "o_lat lat_from start_y"),
    "dropoff_lon": ("The drop-off's longitude", "d_lng destination_longitude end_x"),
    "dropoff_lat": ("The drop-off's latitude", "d_lat lat_to end_y"),
    "pickup_zone": ("The pick-up's zone in `demand.zones`", "pickup_location_id o_zone_id orig_taz"),
    "dropoff_zone": ("The drop-off's zone", "to_zone d_zone_id dest_taz"),
    "pickup_node": ("The pick-up's node on the map", "o_node from_node_id"),
    "dropoff_node": ("The drop-off's node", "d_node to_node_id"),
    "pickup_place": ("A zone if `demand.zones` is set, and a node if not", "origin start from"),
    "dropoff_place": ("The same for the drop-off", "destination end to"),
    "polyline": ("A list of points, of which the first and last are the ends", ""),
    "count": ("The number of trips that the row stands for", "trips n_trips flow volume"),
    "passenger_id": ("Who travels. Without it, each trip has its own passenger.", "passenger_id rider_id user_id"),
    "party_size": ("The seats that a shared ride needs", "passenger_count group_size"),
    "earliest_pickup_time": (
        "The time for which the ride is booked",
        "pickup_timewindow_min scheduled_pickup_time requested_pickup_time pickup_window_start",
    ),
    "earliest_pickup_date": ("Its date, beside a time of day", "scheduled_date pickup_date service_date"),
    "cloak_area_km2": ("The area that this passenger wants for their cloak", ""),
    "cloak_lon": ("The longitude of a cloak to replay", ""),
    "cloak_lat": ("Its latitude", ""),
    "pickup_time": ("The recorded pick-up, for `calibrate`", "pickup_datetime"),
    "dropoff_time": ("The recorded drop-off, for `calibrate`", "dropoff_datetime end_time"),
    "duration_s": ("The recorded duration, for `calibrate`", "trip_seconds travel_time_s"),
    "metered_miles": ("The recorded length, for `calibrate`", ""),
}
_FLEET_FIELDS = {
    "driver_id": ("The driver's id", "driver_id vehicle_id taxi medallion id"),
    "lon": ("The longitude at which the driver starts", "lon longitude lng start_lon x"),
    "lat": ("The latitude", "lat latitude start_lat y"),
    "node": ("Or the node, by the map's own id", "start_node pos final_node_index"),
    "start_s": ("The start of the shift", "start_s shift_start start_time"),
    "end_s": ("Its end", "end_s shift_end end_time"),
    "seats": ("The car's seats for passengers", "n_seats"),
}


def shipped() -> str:
    """Describe each shipped scenario by the first sentence of its file."""
    rows = []
    for name in sorted(path.stem for path in SHIPPED.glob("*.toml")):
        comment = (SHIPPED / f"{name}.toml").read_text(encoding="utf-8").removeprefix("# ")
        rows.append([code(name), re.split(r"(?<=\.)\s", comment)[0]])
    return table(["Shipped", "What it is"], rows)


def trip_fields() -> str:
    return _fields(get_args(schema.TripField), column_names.TRIP_NAMES, _TRIP_FIELDS)


def fleet_fields() -> str:
    return _fields(get_args(schema.FleetField), column_names.FLEET_NAMES, _FLEET_FIELDS)


def _fields(
    fields: tuple[str, ...], vocabulary: column_names.Vocabulary, described: Mapping[str, tuple[str, str]]
) -> str:
    if differing := {*fields, *vocabulary} ^ described.keys():
        raise ValueError(f"The readers and the reference differ in the fields {sorted(differing)}.")
    rows = [
        [code(field) if field in fields else "Zone or node", meaning, _ranked(field, examples.split(), vocabulary)]
        for field, (meaning, examples) in described.items()
    ]
    return table(["Field", "Meaning", "Names such as"], rows)


def _ranked(field: str, examples: list[str], vocabulary: column_names.Vocabulary) -> str:
    """List examples in the order of their ranks. Each must be a name that the reader knows, and each rank have one."""
    ranks = []
    for rank in vocabulary.get(field, ()):
        ranks.append([name for name in examples if simplified(name) in rank])
        examples = [name for name in examples if name not in ranks[-1]]
    if examples or not all(ranks):
        raise ValueError(f"{field} needs an example for each rank of names. These are in no rank: {examples}.")
    return "; then ".join(map(codes, ranks))


def synonyms() -> str:
    groups = {
        "The pick-up": column_names._START,
        "The drop-off": column_names._END,
        "The request": column_names._ASKED,
        "The booked time": column_names._WISHED,
        "A time": column_names._TIME,
        "A longitude": column_names._LON,
        "A latitude": column_names._LAT,
        "A zone": column_names._ZONE,
        "A node": column_names._NODE,
    }
    return table(["For", "Words"], [[what, codes(words.split())] for what, words in groups.items()])


def layouts() -> str:
    by_name = {layout.name: layout for layout in trip_layouts._LAYOUTS}
    rows = [
        [name, code(field), codes(columns.split())]
        for name, layout in by_name.items()
        for field, columns in layout.columns.items()
    ]
    return table(["Layout", "Field", "Columns, the preferred first"], rows)


def closing_tags() -> str:
    rows = [
        ["`highway` is no road for cars", codes(sorted(osm_tags.NOT_FOR_CARS))],
        ["`service` is a driveway or a car park", codes(sorted(osm_tags._YARDS))],
        ["An access tag closes the road", codes(sorted(osm_tags._CLOSED))],
        ["`barrier` is solid", codes(sorted(osm_tags._SOLID_BARRIERS))],
    ]
    return table(["Tag", "Values"], rows)


def node_and_edge_columns() -> str:
    rows = [
        ["A node's id", codes(filter(None, map_names.ID_COLUMNS)), "The column that holds the edges' ends"],
        ["A node's place, in degrees", _pairs(map_names.DEGREE_COLUMNS), "The next row"],
        ["A node's place, in the map's system", _pairs(map_names.PLANE_COLUMNS), "Its geometry"],
        ["Geometry, as WKT", codes(map_names.GEOMETRY_COLUMNS), "An edge is a straight line"],
        ["An edge's ends", _pairs(map_names._END_COLUMNS), "The table is refused"],
        ["Length", codes(edge_units._LENGTHS), "Measured from the coordinates"],
        ["Speed", codes(edge_units._SPEEDS), "From the travel time or the class"],
        ["Travel time", codes(edge_units._TIMES), "From the speed"],
        ["Direction", codes(edge_access._DIRECTION_COLUMNS), "See below"],
        ["Class", codes(edge_access.CLASS_COLUMNS), "A road with no class"],
        ["Users", codes(edge_access._USE_COLUMNS), "Open to cars"],
    ]
    return table(["Meaning", "Columns, by their letters and digits", "Without it"], rows)


def _pairs(pairs: Iterable[tuple[str, str]]) -> str:
    return ", ".join(f"{code(one)}/{code(other)}" for one, other in dict.fromkeys(pairs))


def units() -> str:
    spellings = {"Length": edge_units._METRES, "Speed": edge_units._KPH, "Time": edge_units._SECONDS}
    return table(["Of", "Units"], [[what, codes(words)] for what, words in spellings.items()])


def matsim_systems() -> str:
    return f"MATSim's own names are understood too: {codes(matsim_crs._NAMED)}, and zones such as `WGS84_UTM33N`."


def translated_classes() -> str:
    rows = []
    for kind in road_classes._WORDS | road_classes._WHOLE:
        name = "No road" if kind in osm_tags.NOT_FOR_CARS else code(kind)
        words, whole = road_classes._WORDS.get(kind, ""), road_classes._WHOLE.get(kind, "")
        rows.append([name, codes(words.split()), codes(whole.split())])
    return table(["Read as", "If the name has the word", "Or is, as a whole"], rows)


def class_speeds() -> str:
    rows = [
        [code(name) if name else "No class", str(usual), str(highest)]
        for name, (usual, highest) in osm_tags.ROAD_CLASSES.items()
    ]
    return table(["Class", "Default, km/h", "Highest believable, km/h"], rows)


def speed_fields() -> str:
    optional = speed_columns._OPTIONAL
    speeds = codes(name.format("UNIT") for name in speed_columns._SPEED_NAMES)
    rows = [
        ["The edge's ends", "`from_node` and `to_node`, or any pair that an [edge table](#node-and-edge-tables) takes"],
        ["Or its link", codes(optional["link"])],
        ["One of parallel edges", codes(optional["key"])],
        ["The speed", f"{speeds}, where `UNIT` is one of {codes(speed_columns._SPEED_UNITS)}"],
        ["Or the travel time, in seconds unless it says `min`", codes(speed_columns._TIMES)],
        ["The start, as `08:15`, or under `start_s` as seconds after midnight", codes(optional["start_s"])],
        ["The end, likewise", codes(optional["end_s"])],
        ["Or the hour, from 0 to 23", codes(optional["hour"])],
    ]
    return table(["Meaning", "Columns"], rows)


def limits() -> str:
    rows = [
        ["A map's file", _size(load.MAX_MAP_BYTES)],
        ["A map", f"{draft.MAX_NODES:,} nodes, {draft.MAX_EDGES:,} edges, routes of {cleaning.MAX_ROUTE_KM:,} km"],
        ["A table of trips, drivers or speeds", _size(table_file.MAX_TABLE_BYTES)],
        ["The same as xlsx", _size(table_file.MAX_XLSX_BYTES)],
        ["MATSim's change events", f"{speed_matsim._MAX_CHANGES:,} changes of a link"],
        ["A file of zones", _size(zones.MAX_ZONES_BYTES)],
        ["A file of stops", _size(stops_file._MAX_BYTES)],
        ["A scenario file", _size(scenario_file._MAX_BYTES)],
        ["A run", f"{schema.MAX_REQUESTS:,} requests, {schema.MAX_FLEET:,} drivers, {schema.MAX_BATCHES:,} batches"],
        ["A batch", f"{MAX_PAIRS:,} pairs of a passenger and a node with idle drivers"],
        ["A study", f"{MAX_RUNS:,} runs"],
    ]
    return table(["What", "At most"], rows)


def _size(size: float) -> str:
    return f"{size / 1e9:g} GB" if size >= 1e9 else f"{size / 1e6:g} MB"
