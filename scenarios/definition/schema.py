"""A scenario and its keys. The sections that policies read, and `key` itself, are in policies/settings.py."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from ...common.errors import suggest
from ...policies.settings import (
    Behaviour,
    Decisions,
    Dispatch,
    Function,
    Number,
    Pricing,
    Privacy,
    Seconds,
    Section,
    Share,
    Whole,
    key,
)

MAX_REQUESTS = 20_000_000
MAX_FLEET = 500_000
MAX_SEATS = 100
MAX_BATCHES = 2_000_000
TripField = Literal[
    "request_time",
    "request_date",
    "pickup_lon",
    "pickup_lat",
    "dropoff_lon",
    "dropoff_lat",
    "pickup_zone",
    "dropoff_zone",
    "pickup_node",
    "dropoff_node",
    "polyline",
    "count",
    "passenger_id",
    "party_size",
    "earliest_pickup_time",
    "earliest_pickup_date",
    "cloak_area_km2",
    "cloak_lon",
    "cloak_lat",
    "pickup_time",
    "dropoff_time",
    "duration_s",
    "metered_miles",
]
FleetField = Literal["driver_id", "lon", "lat", "node", "start_s", "end_s", "seats"]


def _by_hour(lowest: float, highest: float) -> Any:
    def check(value: Any) -> Any:
        values = list(value) if hasattr(value, "__len__") and not isinstance(value, str) else [value]
        if len(values) not in (1, 24):
            raise ValueError(f"should be one number, or 24 by clock hour, not {len(values)}")
        if not all(isinstance(v, int | float) and not isinstance(v, bool) and lowest <= v <= highest for v in values):
            raise ValueError(f"should hold numbers from {lowest:g} to {highest:g}")
        return values if len(values) == 24 else values[0]

    return BeforeValidator(check)


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        from zoneinfo import available_timezones

        names = sorted(available_timezones())
        hint = suggest(name, names)
        raise ValueError(f"should be a zone such as 'Europe/Lisbon'. {hint if len(hint) < 80 else ''}") from None
    return name


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError("should be an encoding such as 'cp1250' or 'gb18030'") from None
    return name


Encoding = Annotated[str, AfterValidator(_known_encoding)]


def _named_or_numbered(columns: dict[str, Any]) -> dict[str, Any]:
    named = all(isinstance(column, str) for column in columns.values())
    numbered = all(type(column) is int and column >= 1 for column in columns.values())
    if not (named or numbered):
        raise ValueError("should hold column names, or for a file with no header only positions from 1")
    return columns


def _column_names(names: Any) -> Any:
    """Take "income, district" as a list, so that the command line needs no brackets."""
    names = names.split(",") if isinstance(names, str) else names
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError('should be a list of column names, as ["income", "district"]')
    return list(dict.fromkeys(name.strip() for name in names))


class Map(Section):
    """The roads. With neither file nor place, a grid city is generated."""

    file: Path | None = key(
        None,
        "OSM, GraphML, GeoPackage, JSON, MATSim, SUMO, or an edge table or its folder.",
        example="roads.graphml",
        map_source=True,
    )
    crs: str | None = key(
        None, "The coordinate system of a map that does not state its own.", example="EPSG:32632", map_source=True
    )
    place: str | None = key(
        None, "A place to download from OpenStreetMap, once.", example="Delft, Netherlands", map_source=True
    )
    deadline_s: Number = key(300.0, "Time allowed for that download.", gt=0, le=86_400, map_source=True)
    grid_size: Whole | None = key(
        None, "Junctions along a side of the grid city.", rivals=("map.file", "map.place"), unset=40, ge=2, le=1500
    )
    block_m: Number = key(150.0, "Length of a block of the grid city.", ge=1, le=10_000)
    bbox: list[Number] | None = key(
        None, "Cut to west, south, east, north.", example=[4.33, 51.98, 4.39, 52.02], map_source=True
    )
    route: Literal["shortest", "fastest"] = key("shortest", "The cost: shortest (metres) or fastest (seconds).")
    speed_kph: Annotated[float | list[float], _by_hour(0.5, 1000)] | None = key(
        None, "One speed, or 24 by clock hour. Unset: each edge's own.", example=25
    )
    speed_factor: Annotated[float | list[float], _by_hour(0.01, 10)] = key(
        1.0, "Without speed_kph: one factor on the edges' own speeds, or 24."
    )
    speeds: Path | None = key(
        None, "Speeds or travel times by edge and time of day. The two keys above fill its gaps.", example="speeds.csv"
    )
    time_noise: Number = key(0.0, "Deviation of the logarithm of a leg's time. Real trips give about 0.3.", ge=0, le=2)
    detour_noise: Number = key(0.0, "The same for a ride's metered length. Real meters give about 0.08.", ge=0, le=2)

    @field_validator("bbox")
    @classmethod
    def _ordered(cls, box: list[float] | None) -> list[float] | None:
        if box is not None and not (len(box) == 4 and -180 <= box[0] < box[2] <= 180 and -90 <= box[1] < box[3] <= 90):
            raise ValueError("should be [west, south, east, north] in degrees, with west < east and south < north")
        return box


class Demand(Section):
    """The requests: from a trip file, or generated."""

    file: Path | None = key(None, "Trips as CSV, Parquet, xlsx or XML: a file, folder or pattern.", example="trips.csv")
    trips: Whole | None = key(
        None, "With no file: requests to generate.", rivals=("demand.file",), unset=2000, ge=0, le=MAX_REQUESTS
    )
    sample: Number = key(1.0, "The share of the trips to keep.", gt=0, le=1, after_reading=True)
    booked_share: Share = key(0.0, "The share of requests that are booked ahead.", after_reading=True)
    book_ahead_s: Seconds = key(3600.0, "How long before their time those are booked.", after_reading=True)
    max_party: Whole | None = key(
        None, "With shared rides: count a larger party as this many.", example=4, ge=1, after_reading=True
    )
    patience_s: Seconds = key(300.0, "How long a request waits for a match.", after_reading=True)
    max_snap_m: Number = key(200.0, "A trip with an end further from a road is left out.", ge=0, le=100_000)
    zones: Path | None = key(None, "Polygons or a node table, for trips by zone or centre.", example="taxi_zones.shp")
    zone_id: str | None = key(None, "The polygons' id column, if it has an unusual name.", example="LocationID")
    datum: Literal["wgs84", "gcj02"] | None = key(
        None, "wgs84 or gcj02. Unset: gcj02 for DiDi's files.", example="wgs84"
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = key(
        None, "dmy, mdy or ymd, for dates such as 01/02/2024.", example="dmy"
    )
    numeric_times: Literal["from-start", "from-midnight", "spreadsheet-days"] | None = key(
        None, "from-start, from-midnight or spreadsheet-days, for times such as 28817.", example="from-midnight"
    )
    spread_times: bool = key(True, "Draw each request within its interval, if the file's times are rounded.")
    encoding: Encoding | None = key(None, "The file's code page, if it is not Unicode.", example="cp1252")
    keep: Annotated[list[str], BeforeValidator(_column_names)] | None = key(
        None, "Columns of the file to carry into the log of trips, and to group by.", example=["income", "district"]
    )
    columns: Annotated[dict[TripField, Any], AfterValidator(_named_or_numbered)] = key(
        {}, 'Your column for each of ours, as { request_time = "when" }.'
    )


class Fleet(Section):
    """The drivers: from a fleet file, or generated."""

    file: Path | None = key(None, "Drivers as CSV, Parquet, xlsx, or MATSim's or SUMO's XML.", example="drivers.csv")
    size: Whole | None = key(
        None, "With no file: drivers to generate.", rivals=("fleet.file",), unset=100, ge=0, le=MAX_FLEET
    )
    start: Literal["near-demand", "at-requests"] = key(
        "near-demand", "Where generated drivers start: near-demand, or at-requests, on the nodes of future requests."
    )
    shifts: Literal["all-day", "follow-demand"] = key("all-day", "all-day or follow-demand, unless the file has times.")
    seats: Whole = key(1, "Passenger seats in a car. With more than 1, rides are shared.", ge=1, le=MAX_SEATS)
    shift_hours: Number = key(8.0, "Length of a follow-demand shift.", ge=0.5, le=24)
    boarding_s: Seconds = key(30.0, "Time standing at the pick-up.")
    alighting_s: Seconds = key(0.0, "Time standing at the drop-off.")
    reposition: Function = key("stay", "What idle drivers do: stay, cruise, rebalance or file.py:name.")
    reposition_every_s: Number = key(120.0, "Time between such moves.", ge=1, le=86_400)
    return_to_start: bool = key(False, "With several days: drivers start each day where they started the first.")
    encoding: Encoding | None = key(None, "The file's code page, if it is not Unicode.", example="cp1252")
    columns: Annotated[dict[FleetField, Any], AfterValidator(_named_or_numbered)] = key(
        {}, 'Your column for each of ours, as { driver_id = "plate" }.'
    )


class Scenario(Section):
    """All that defines a run."""

    name: str = key("scenario", "A name for reports and folders. Unset: the file's.", min_length=1, max_length=200)
    seed: Whole = key(0, "Seeds demand, cloaks and fleet.", ge=0, lt=2**63)
    start: datetime | None = key(
        None,
        "Local time at which requests begin. Unset: the trip file's first full day.",
        example=datetime(2024, 1, 15),
    )
    hours: Number = key(24.0, "Hours on the local clock during which requests come.", gt=0, le=744)
    warm_up_hours: Number = key(0.0, "The first part of hours, which is logged but left out of all measures.", ge=0)
    days: Whole = key(1, "Repeat the day, with agents deciding whether to come back.", ge=1, le=366)
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = key(
        None, "The city's time zone, for Unix or offset times and clock changes.", example="Europe/Amsterdam"
    )
    map: Map = Field(default_factory=Map)
    demand: Demand = Field(default_factory=Demand)
    fleet: Fleet = Field(default_factory=Fleet)
    dispatch: Dispatch = Field(default_factory=Dispatch)
    privacy: Privacy = Field(default_factory=Privacy)
    pricing: Pricing = Field(default_factory=Pricing)
    behaviour: Behaviour = Field(default_factory=Behaviour)
    decisions: Decisions = Field(default_factory=Decisions)

    @field_validator("start", mode="before")
    @classmethod
    def _a_time(cls, value: Any) -> Any:
        if isinstance(value, str):
            try:
                value = datetime.fromisoformat(value.strip())
            except ValueError:
                raise ValueError("should be a time such as 2024-01-15T06:00:00") from None
        if type(value) is date:
            value = datetime(value.year, value.month, value.day)
        if value is not None and not (isinstance(value, datetime) and 1900 <= value.year <= 2200):
            raise ValueError("should be a time such as 2024-01-15T06:00:00, between the years 1900 and 2200")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> "Scenario":
        if self.days > 1 and self.hours > 24:
            raise ValueError(f"days = {self.days} repeats one day, so hours must be 24 or less, not {self.hours:g}")
        if self.warm_up_hours >= self.hours:
            raise ValueError(f"warm_up_hours is part of hours, so it must be less than {self.hours:g}")
        if self.start is not None and self.start.tzinfo is not None and self.timezone is None:
            raise ValueError("start has a UTC offset. Give it as local time, or set timezone")
        span_s = (self.days - 1) * 86_400 + self.hours * 3600 + self.demand.patience_s
        batches = span_s / self.dispatch.window_s
        if batches > MAX_BATCHES:
            raise ValueError(
                f"that makes {batches:,.0f} batches; the limit is {MAX_BATCHES:,}. Raise dispatch.window_s"
            )
        requests = (self.demand.trips or 0) * self.days
        if requests > MAX_REQUESTS:
            raise ValueError(f"demand.trips times days is {requests:,}; the limit is {MAX_REQUESTS:,}")
        return self
