"""What a column's name means, in the words that the field's tools and data sets use.

A field has ranks of names, and the first rank that a header has decides. For example, `booking_time` goes before
`timestamp`. If two columns of that rank could hold a field that is needed, the run stops and names the key that
settles it.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import product
from pathlib import Path

from ...common.errors import InputError
from ...common.tables.delimited import simplified

Names = frozenset[str]
Vocabulary = Mapping[str, Sequence[Names]]


def names(*slots: str) -> Names:
    """Return every name made of one word from each slot, in order. The word "-" leaves its slot empty."""
    return frozenset(simplified("".join(words)) for words in product(*map(str.split, slots)))


def _of(end: str, what: str) -> Names:
    """Return names such as origin_lat, trip_start_point_lat and lat_from."""
    return names("- trip", end, "- location loc point centroid station", what) | names(what, end)


_START = "pickup pick pu o ori orig origin start starting from source src departure depart dep begin"
_END = "dropoff drop do d des dest destination end ending to target dst arrival arrive arr"
_BOOKED = "booking booked reservation reserved"
_ASKED = f"request requested req rq order ordered call created creation request_creation {_BOOKED}"
_WISHED = "scheduled sched requested desired preferred planned promised booked reserved"
_LON = "lon lng long longitude"
_LAT = "lat latitude"
_TIME = "time datetime timestamp ts at"
_UNIT = "- s sec secs seconds min minutes h hr hours utc local"
_ZONE = "zone zone_id location_id taz taz_id area area_id community_area tract census_tract region region_id"
_NODE = "node node_id node_index osmid vertex"

SINCE_MIDNIGHT = names("- time", "s sec secs seconds minutes", "since from after past", "midnight")
SINCE_START = names("- time", "s sec secs seconds minutes", "since from after", "start") | names("start_t t_start")
HOURS = names(f"- pickup start departure {_ASKED}", "hour hr") | names("hour_of_day")
MINUTES_OF_HOUR = names("- request pickup start departure", "minute min")
PERHAPS_COUNTS = names("value weight total n")
DATES = names(f"- trip service travel {_ASKED} {_START}", "date") | names("trip_start_date")
ASKED_DATES = names(_ASKED, "date")
BOOKING_TIMES = names(_BOOKED, f"{_TIME} hour hr", _UNIT) | names("t time", _BOOKED)
_ANY_TIME = names("time datetime timestamp time_of_day", _UNIT) | names("t seconds minutes trip_datetime")
_PICKUP_TIME = names("- trip tpep lpep", f"{_START} started", _TIME, _UNIT) | names("depart departure t_dep")
_WISHED_TIME = (
    names(_WISHED, "pickup pu departure", f"- {_TIME} hour", _UNIT)
    | names("scheduled desired preferred planned promised", _TIME, _UNIT)
    | names("scheduled_for booked_for")
)
# Beside the time of a booking, these say when the ride is wanted.
RIDE_TIMES = _PICKUP_TIME | names("pickup departure start", "hour hr") | names("trip_datetime ride_time")
# What became of a ride. A run works that out for itself.
OUTCOMES = (
    names("actual", f"{_START} {_END}", f"- {_TIME}")
    | names("- trip tpep lpep", "dropoff drop_off end ended", f"{_TIME} date")
    | names("trip travel wait waiting", "time", _UNIT)
)

TRIP_NAMES: Vocabulary = {
    "request_time": [
        names(_ASKED, _TIME, _UNIT) | names("t time", _ASKED) | names("request_s treq"),
        _PICKUP_TIME | _ANY_TIME | SINCE_MIDNIGHT | SINCE_START,
        names(_ASKED, "hour hr"),
        HOURS | names("time_bin time_slot interval_start period_start"),
        _WISHED_TIME,
    ],
    "request_date": [ASKED_DATES, DATES],
    "pickup_lon": [_of(_START, _LON), _of(_START, "x")],
    "pickup_lat": [_of(_START, _LAT), _of(_START, "y")],
    "dropoff_lon": [_of(_END, _LON), _of(_END, "x")],
    "dropoff_lat": [_of(_END, _LAT), _of(_END, "y")],
    "pickup_zone": [_of(_START, _ZONE)],
    "dropoff_zone": [_of(_END, _ZONE)],
    "pickup_node": [_of(_START, _NODE)],
    "dropoff_node": [_of(_END, _NODE)],
    # Zones if the scenario has them, and nodes if not.
    "pickup_place": [names("pickup o orig origin start from source", "- id")],
    "dropoff_place": [names("dropoff d dest destination end to target", "- id")],
    "count": [
        names("- n num number number_of total", "trips requests rides")
        | names("trip trips request ride od", "count")
        | names("count flow volume demand")
    ],
    "passenger_id": [names("passenger_id"), names("rider user customer person pax", "id")],
    "pickup_time": [names("- tpep lpep", "pickup", _TIME)],
    "dropoff_time": [names("- trip tpep lpep", f"{_END} ended", _TIME)],
    "duration_s": [names("- trip", "duration travel_time", "s sec secs seconds") | names("trip_seconds")],
    "party_size": [
        names("passenger_count party_size group_size passengers pax")
        | names("n no num number number_of", "passenger passengers pax")
    ],
    "earliest_pickup_time": [
        names("earliest", "pickup departure start", "- time datetime hour", _UNIT) | names("pickup_timewindow_min"),
        _WISHED_TIME,
        names("pickup", "window time_window", "start begin"),
    ],
    "earliest_pickup_date": [
        names(f"earliest {_WISHED}", "pickup", "date") | names("scheduled_date"),
        DATES - ASKED_DATES,
    ],
}

_HOME = "- start initial init home depot current"
_DUTY = "shift service work duty"
_CLOCK = "- s time h hour"
FLEET_NAMES: Vocabulary = {
    "driver_id": [
        names("driver_id"),
        names("driver vehicle veh taxi cab car", "- id no number") | names("vid medallion"),
        names("id"),
    ],
    "lon": [names("lon"), names("longitude"), names("lng"), names(_HOME, _LON) | _of(_START, _LON), names(_HOME, "x")],
    "lat": [names("lat"), names("latitude"), names(_HOME, _LAT) | _of(_START, _LAT), names(_HOME, "y")],
    "node": [names(_HOME, _NODE) | names("pos"), names("final_node_index")],
    "start_s": [names("start_s"), names(_DUTY, "start begin from", _CLOCK) | names("start", "time hour")],
    "end_s": [names("end_s"), names(_DUTY, "end finish to", _CLOCK) | names("end", "time hour")],
    "seats": [names("- n num number_of", "seats")],
}


def candidates(
    cells: Sequence[str], vocabulary: Vocabulary, taken: Collection[int | None] = ()
) -> dict[str, list[int]]:
    """Return the positions that may hold each field, leaving out those that are `taken`."""
    free = {at: simplified(cell) for at, cell in enumerate(cells) if at not in taken}
    found = {}
    for field, ranks in vocabulary.items():
        for rank in ranks:
            positions = [at for at, name in free.items() if name in rank]
            if positions:
                found[field] = positions
                break
    return found


def the_one(positions: list[int], cells: Sequence[str], key: str, path: Path) -> int:
    """Return a field's only possible position. `key` is the scenario key that settles a doubt."""
    if len(positions) == 1:
        return positions[0]
    rivals = [cells[at].strip() for at in positions]
    if len(set(map(simplified, rivals))) == 1:
        raise InputError(f"{path} has {len(rivals)} columns named {rivals[0]!r}. Remove or rename all but one.")
    raise InputError(
        f"{path}: {key.rpartition('.')[2]} may be the column {' or '.join(map(repr, rivals))}. "
        f'Say which, as {key} = "{rivals[0]}".'
    )


def taken_for(cells: Sequence[str], positions: Mapping[str, int]) -> str:
    """List the columns that are read under another name than their own, as in "'o_lat' as pickup_lat"."""
    renamed = ((cells[at].strip(), field) for field, at in positions.items())
    return ", ".join(f"{cell!r} as {field}" for cell, field in renamed if simplified(cell) != simplified(field))


def listed(cells: Sequence[str]) -> str:
    return ", ".join(repr(cell[:40]) for cell in cells[:40]) or "nothing"
