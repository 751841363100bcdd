"""A scenario and its keys. The sections that policies read are in policies/settings.py."""

from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from ...common.errors import suggest
from ...common.key_declaration import Function, Number, Seconds, Section, Share, Whole, key
from ...policies.settings import Behaviour, Decisions, Dispatch, Pricing, Privacy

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


@dataclass(frozen=True)
class ByHour:
    """Checks a value that is one number, or 24 by clock hour."""

    lowest: float
    highest: float

    def __call__(self, value: Any) -> Any:
        values = list(value) if hasattr(value, "__len__") and not isinstance(value, str) else [value]
        if len(values) not in (1, 24):
            raise ValueError(f"should be one number, or 24 by clock hour, not {len(values)}")
        if not all(map(self._allows, values)):
            raise ValueError(f"should hold numbers from {self.lowest:g} to {self.highest:g}")
        return values if len(values) == 24 else values[0]

    def _allows(self, value: Any) -> bool:
        return isinstance(value, int | float) and not isinstance(value, bool) and self.lowest <= value <= self.highest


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
        "The road network: OpenStreetMap XML or PBF, GraphML, a GeoPackage, node-link JSON, a MATSim or SUMO network, "
        "or a table of edges or its folder.",
        example="roads.graphml",
        map_source=True,
    )
    crs: str | None = key(
        None, "The coordinate system of a map file that does not state its own.", example="EPSG:32632", map_source=True
    )
    place: str | None = key(
        None,
        "A place whose roads are downloaded from OpenStreetMap. They are cached, so this happens once.",
        example="Delft, Netherlands",
        map_source=True,
    )
    deadline_s: Number = key(
        300.0, "How long the download of `map.place` may take before it is given up.", gt=0, le=86_400, map_source=True
    )
    grid_size: Whole | None = key(
        None,
        "With no map file or place, a square grid city is generated with this many junctions along a side.",
        unit="junctions",
        rivals=("map.file", "map.place"),
        unset=40,
        ge=2,
        le=1500,
    )
    block_m: Number = key(150.0, "The distance between neighbouring junctions of the grid city.", ge=1, le=10_000)
    bbox: list[Number] | None = key(
        None,
        "Keep only the roads inside this box, given as west, south, east and north.",
        unit="degrees",
        example=[4.33, 51.98, 4.39, 52.02],
        map_source=True,
    )
    route: Literal["shortest", "fastest"] = key(
        "shortest",
        "Which routes cars take. This sets the cost by which dispatch, losses and contributions are counted: metres "
        "for `shortest`, and seconds for `fastest`.",
    )
    speed_kph: Annotated[float | list[float], BeforeValidator(ByHour(0.5, 1000))] | None = key(
        None,
        "One speed for all roads, or a list of 24, one for each clock hour from midnight. If unset, each road has its "
        "own speed.",
        example=25,
    )
    speed_factor: Annotated[float | list[float], BeforeValidator(ByHour(0.01, 10))] = key(
        1.0,
        "Multiplies each road's own speed, unless `map.speed_kph` is set. Give one factor, or a list of 24, one for "
        "each clock hour from midnight.",
        unit="none",
    )
    speeds: Path | None = key(
        None,
        "A file or folder of speeds or travel times, by road and time of day. `map.speed_kph` or `map.speed_factor` "
        "fills its gaps.",
        example="speeds.csv",
    )
    time_noise: Number = key(
        0.0,
        "Scatters the time of each drive and walk around the planned one. It is the standard deviation of the "
        "logarithm of a random factor. Real trips give about 0.3.",
        unit="none",
        ge=0,
        le=2,
    )
    detour_noise: Number = key(
        0.0,
        "Scatters a ride's metered length around that of its route, in the same way as `map.time_noise`. Real meters "
        "give about 0.08.",
        unit="none",
        ge=0,
        le=2,
    )

    @field_validator("bbox")
    @classmethod
    def _ordered(cls, box: list[float] | None) -> list[float] | None:
        if box is not None and not (len(box) == 4 and -180 <= box[0] < box[2] <= 180 and -90 <= box[1] < box[3] <= 90):
            raise ValueError("should be [west, south, east, north] in degrees, with west < east and south < north")
        return box


class Demand(Section):
    """The requests: from a trip file, or generated."""

    file: Path | None = key(
        None,
        "The trips, as CSV, Parquet, xlsx, or MATSim's or SUMO's XML. It may be a file, a folder, or a pattern such "
        "as `trips/2024-*.csv`.",
        example="trips.csv",
    )
    trips: Whole | None = key(
        None,
        "How many requests to generate for a day, if there is no trip file.",
        unit="requests",
        rivals=("demand.file",),
        unset=2000,
        ge=0,
        le=MAX_REQUESTS,
    )
    sample: Number = key(
        1.0, "The share of the trips to keep, drawn at random.", unit="share", gt=0, le=1, after_reading=True
    )
    booked_share: Share = key(0.0, "The share of requests that are booked ahead, drawn at random.", after_reading=True)
    book_ahead_s: Seconds = key(
        3600.0, "How long before its time a request of `demand.booked_share` is booked.", after_reading=True
    )
    max_party: Whole | None = key(
        None,
        "With shared rides, a larger party counts as this many passengers. If unset, a party that fits no car expires.",
        unit="passengers",
        example=4,
        ge=1,
        after_reading=True,
    )
    patience_s: Seconds = key(300.0, "How long a request waits for a match before it expires.", after_reading=True)
    max_snap_m: Number = key(
        200.0, "A trip is left out if one of its ends is further than this from a road.", ge=0, le=100_000
    )
    zones: Path | None = key(
        None,
        "The zones of a trip file that gives zone ids or areas' centres: a file of polygons, or a table of nodes with "
        "their zones. Each end of a trip is drawn within its zone.",
        example="taxi_zones.shp",
    )
    zone_id: str | None = key(
        None, "The column of `demand.zones` that holds the zones' ids, if it has an unusual name.", example="LocationID"
    )
    datum: Literal["wgs84", "gcj02"] | None = key(
        None,
        "The datum of the trip file's coordinates. If unset, it is `gcj02` for DiDi's files and `wgs84` for others.",
        example="wgs84",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = key(
        None,
        "The order of day, month and year in dates such as 01/02/2024. A run asks for it if the trip file leaves it "
        "in doubt.",
        example="dmy",
    )
    numeric_times: Literal["from-start", "from-midnight", "spreadsheet-days"] | None = key(
        None,
        "How to read times that are plain numbers, such as 28817: as counted from `start`, from midnight, or as a "
        "spreadsheet's dates. A run asks for it if two readings fit.",
        example="from-midnight",
    )
    spread_times: bool = key(
        True,
        "If the trip file's times are rounded, draw each request's time within the interval that follows it. "
        "Otherwise requests come in bursts.",
    )
    encoding: Encoding | None = key(
        None,
        "The trip file's code page, if it is not Unicode. If unset, it is guessed, with a warning.",
        example="cp1252",
    )
    keep: Annotated[list[str], BeforeValidator(_column_names)] | None = key(
        None,
        "Columns of the trip file to carry into the log of trips, so that you can group results by them. They change "
        "no ride.",
        example=["income", "district"],
    )
    columns: Annotated[dict[TripField, Any], AfterValidator(_named_or_numbered)] = key(
        {},
        'Which column of the trip file holds each field, as in `{ request_time = "when" }`. In a file with no header, '
        "give positions from 1. Fields that you leave out are found by their names.",
    )


class Fleet(Section):
    """The drivers: from a fleet file, or generated."""

    file: Path | None = key(
        None,
        "The drivers, with where they start and any shifts, as CSV, Parquet, xlsx, or MATSim's or SUMO's XML.",
        example="drivers.csv",
    )
    size: Whole | None = key(
        None,
        "How many drivers to generate, if there is no fleet file.",
        unit="drivers",
        rivals=("fleet.file",),
        unset=100,
        ge=0,
        le=MAX_FLEET,
    )
    start: Literal["near-demand", "at-requests"] = key(
        "near-demand",
        "Where generated drivers start. With `near-demand` they start in busy areas, but know no request in advance. "
        "With `at-requests` they start on the very nodes of future requests.",
    )
    shifts: Literal["all-day", "follow-demand"] = key(
        "all-day",
        "When drivers work, unless the fleet file gives times. With `follow-demand`, shifts are timed so that the "
        "number on duty follows the requests.",
    )
    seats: Whole = key(
        1, "The passenger seats of a car. With more than 1, rides are shared.", unit="seats", ge=1, le=MAX_SEATS
    )
    shift_hours: Number = key(8.0, "The length of a shift, if `fleet.shifts` is `follow-demand`.", ge=0.5, le=24)
    boarding_s: Seconds = key(30.0, "How long a car stands at the pick-up while the passenger gets in.")
    alighting_s: Seconds = key(0.0, "How long a car stands at the drop-off while the passenger gets out.")
    reposition: Function = key(
        "stay",
        "What idle drivers do. They `stay` where they are, `cruise` to a random spot about 1 km away, or `rebalance` "
        "towards recent demand. Name your own rule as `file.py:name`.",
    )
    reposition_every_s: Number = key(
        120.0, "How often `fleet.reposition` may send idle drivers somewhere.", ge=1, le=86_400
    )
    return_to_start: bool = key(
        False,
        "With several days, each driver starts every day where they started the first. They go back after a break "
        "between shifts, or else after the day's last ride, in an `off` leg of 0 m. Without this key, they start "
        "where the last day ended.",
    )
    encoding: Encoding | None = key(
        None,
        "The fleet file's code page, if it is not Unicode. If unset, it is guessed, with a warning.",
        example="cp1252",
    )
    columns: Annotated[dict[FleetField, Any], AfterValidator(_named_or_numbered)] = key(
        {},
        'Which column of the fleet file holds each field, as in `{ driver_id = "plate" }`. In a file with no header, '
        "give positions from 1.",
    )


class Scenario(Section):
    """All that defines a run. `load_scenario` makes one, and it cannot be changed.

    Each key is an attribute, as in `scenario.seed` or `scenario.fleet.size`.
    """

    name: str = key(
        "scenario",
        "What reports and default folders call the scenario. A scenario file that sets none goes by its own name.",
        min_length=1,
        max_length=200,
    )
    seed: Whole = key(
        0,
        "Fixes every chance draw: demand, cloaks, fleet, noise and decisions. The same seed gives the same logs.",
        unit="none",
        ge=0,
        lt=2**63,
    )
    start: datetime | None = key(
        None,
        "The local time at which requests begin. If unset, a trip file's first full day is taken.",
        example=datetime(2024, 1, 15),
    )
    hours: Number = key(
        24.0,
        "For how long requests come, by the local clock. The run goes on until each of them has ended.",
        gt=0,
        le=744,
    )
    warm_up_hours: Number = key(
        0.0,
        "The first part of `hours`, in which the fleet settles. It is simulated and logged, but left out of all "
        "measures.",
        ge=0,
    )
    days: Whole = key(
        1,
        "How often the day is played, with the same trips. Each morning, agents decide whether to come back.",
        unit="days",
        ge=1,
        le=366,
    )
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = key(
        None,
        "The city's time zone. It is needed for Unix times, times with mixed offsets, and days on which the clock "
        "changes.",
        example="Europe/Amsterdam",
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
