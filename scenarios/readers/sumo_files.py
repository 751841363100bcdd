"""Read SUMO's persons who ride in taxis, and its taxis.

- **A request** is a `ride` whose `lines` has `taxi` or `taxi:NAME`, or a `personTrip` whose `modes` has `taxi`.
  Such a trip is one ride from door to door, though SUMO may choose to walk. Persons of one `group` with the same
  time and places are one request.
- **Its time** is `depart`, plus the stages before it. `earliestPickupTime` and `reservationTime` make a booking.
- **Its place** is the edge's end that is nearer to `departPos` or `arrivalPos`, a junction, `fromLonLat` and
  `toLonLat`, or a stop. To bring the stops of an additional file, make `demand.file` a folder or a pattern.
- **A flow** goes by `period`, `perHour`, `number`, `probability` or `period="exp(RATE)"`. With no `end`, it lasts
  24 hours, unless it has both a number and a rate. Random flows follow the scenario's seed, so their times are not
  SUMO's.
- **A taxi** is a `vehicle`, `trip` or `flow` with `has.taxi.device`, its own or its type's, or with a taxi's
  `line`. It works from `depart` until `device.taxi.end`, and has `personCapacity` seats. `fleet.file` must hold its
  types and routes, and may be the demand's file too.

Places given as a TAZ or as XY, rides on `lines="ANY"`, triggered persons and containers are counted and left out.
`<include>` is not followed. Distributions of types and routes are not read.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...maps import InputError, RoadMap
from ...maps.readers.osm_tags import number
from ...maps.readers.xml_stream import elements, text_of
from ..definition.schema import MAX_REQUESTS
from ..streams import stream
from .row_account import Account
from .simulated_rides import DRIVE_MPS, Lost, Network, Place, Rides, Vehicle, bad_value, placed_vehicle, seconds

_STOPS = ("busStop", "trainStop", "parkingArea", "chargingStation", "containerStop")
_LEGS = ("ride", "walk", "personTrip")
_VEHICLES = ("vehicle", "trip", "flow")
_WALK_MPS = 1.39
_DAY_S = 86_400
_NOWHERE = Lost("the plan does not say where the ride begins or ends")
_UNREAD_PLACES = {"Taz": "a place is a TAZ, not an edge", "XY": "a place is given as XY, not as an edge or LonLat"}


class SumoReader:
    """Reads route files. A stop or a route that one of them defines serves them all."""

    def __init__(self, paths: list[Path], roads: RoadMap, seed: int, account: Account) -> None:
        self._paths = paths
        self._path = paths[0]  # The one that is being read.
        self._network = Network(roads)
        self._seed = seed
        self._rng: np.random.Generator | None = None
        self._stops: dict[tuple[str, str], Place] = {}
        self._routes: dict[str, list[str]] = {}  # The first and the last edge of each.
        self._types: dict[str, Element] = {}
        self._groups: dict[tuple[str, float | None, Place, Place], int] = {}  # A position in the rides found.
        for element in self._elements((*_STOPS, "route", "vType", "include")):
            name = element.get("id", "")
            if element.tag == "include":
                self._check_included(element.get("href", ""), account)
            elif element.tag == "vType":
                self._types[name] = element
            elif element.tag != "route":
                kind = element.tag.replace("train", "bus")  # SUMO takes the two for one.
                self._stops[kind, name] = self._on_lane(element)
            elif name and (edges := element.get("edges", "").split()):
                self._routes[name] = [edges[0], edges[-1]]

    def _check_included(self, href: str, account: Account) -> None:
        if Path(href).name not in {path.name for path in self._paths}:
            account.warn(f"{self._path} includes {href[:200]!r}, which is not read. Copy in what is needed from it.")

    def _elements(self, tags: tuple[str, ...]) -> Iterator[Element]:
        """Yield the elements of all files. Those inside an interval take its begin and end."""
        for path in self._paths:
            self._path = path
            for element in elements(path, (*tags, "interval")):
                if element.tag != "interval":
                    yield element
                    continue
                times = {name: text for name, text in element.items() if name in ("begin", "end")}
                for inner in element:
                    inner.attrib = times | inner.attrib
                    if inner.tag in tags:
                        yield inner

    def add_rides(self, rides: Rides) -> None:
        for element in self._elements(("person", "personFlow", "container", "containerFlow", *_VEHICLES)):
            if not element.tag.startswith("person"):
                rides.others["a vehicle, a container or a flow of them, not a person"] += 1
                continue
            for name, depart_s in self._departures(element):
                self._follow(element, name, depart_s, rides)

    def _follow(self, person: Element, name: str, now_s: float | None, rides: Rides) -> None:
        """Go through one person's plan, keeping track of their time and place."""
        here: Place = _NOWHERE
        is_estimated = False
        for stage in person:
            duration_s = self._time(stage, "duration", person)
            if stage.tag == "stop":
                if (place := self._stop_place(stage)) != _NOWHERE:
                    here = place
                now_s = None if now_s is None else now_s + (duration_s or 0)
                until_s = self._time(stage, "until", person)
                if until_s is not None and (now_s is None or until_s >= now_s):
                    now_s, is_estimated = until_s, False
            elif stage.tag in _LEGS:
                if isinstance(here, Lost) and (start := self._start(stage, person)) != _NOWHERE:
                    here = start
                end = self._end(stage)
                if lines := _taxi_lines(stage.get("modes" if stage.tag == "personTrip" else "lines", "")):
                    rides.services.update(lines)
                    now_s = self._add_ride(person, name, stage, now_s, (here, end), is_estimated, rides)
                else:
                    rides.others["a walk" if stage.tag == "walk" else f"a {stage.tag} that names no taxi"] += 1
                if duration_s is None:
                    speed_mps = (number(stage.get("speed")) or _WALK_MPS) if _is_on_foot(stage) else DRIVE_MPS
                    duration_s, is_estimated = self._network.estimate_s(here, end, speed_mps), True
                now_s = None if now_s is None or duration_s is None else now_s + duration_s
                here = end

    def _add_ride(
        self,
        person: Element,
        name: str,
        stage: Element,
        now_s: float | None,
        ends: tuple[Place, Place],
        is_estimated: bool,
        rides: Rides,
    ) -> float | None:
        """Add a ride, or a seat to that of its group. Return the time for which it is wanted."""
        params = _params(stage)
        earliest_s = seconds(params.get("earliestPickupTime"), "earliestPickupTime", person, self._path)
        if earliest_s is not None:
            booked_s = seconds(params.get("reservationTime"), "reservationTime", person, self._path)
            now_s, is_estimated = booked_s or 0.0, False
        wanted_s = now_s if earliest_s is None else earliest_s
        group = stage.get("group", ""), wanted_s, *ends
        if group in self._groups:
            first = rides.found[self._groups[group]]
            rides.found[self._groups[group]] = first._replace(party_size=first.party_size + 1)
            rides.others["rides in the party of its group"] += 1
        elif rides.add(name, now_s, *ends, is_estimated=is_estimated, earliest_pickup_s=earliest_s) and group[0]:
            self._groups[group] = len(rides.found) - 1
        return wanted_s

    def taxis(self) -> Iterator[Vehicle | None]:
        """Yield the vehicles that have the taxi device or a taxi's line, and None for each other vehicle or flow."""
        for vehicle in self._elements(_VEHICLES):
            kind = self._types.get(vehicle.get("type", "DEFAULT_VEHTYPE"), Element("vType"))
            params = _params(kind) | _params(vehicle)
            has_device = params.get("has.taxi.device", str(bool(_taxi_lines(vehicle.get("line", "")))))
            if has_device.lower() not in ("true", "1", "yes", "on"):
                yield None
                continue
            start = self._start(vehicle, vehicle)
            if start == _NOWHERE and (stop := vehicle.find("stop")) is not None:
                start = self._stop_place(stop)
            place = placed_vehicle(start, vehicle, self._path)
            end_s = seconds(params.get("device.taxi.end"), "device.taxi.end", vehicle, self._path)
            seats = vehicle.get("personCapacity", kind.get("personCapacity", ""))
            for name, depart_s in self._departures(vehicle):
                yield Vehicle(name, place, depart_s or 0.0, end_s, seats)

    def _departures(self, element: Element) -> Iterator[tuple[str, float | None]]:
        """Yield the id and the time of each person or vehicle that an element stands for. A triggered one has none."""
        name = text_of(element, "id", self._path)
        if element.tag not in ("personFlow", "flow"):
            depart = text_of(element, "depart", self._path)
            is_triggered = depart.lower().endswith("triggered")
            yield name, None if is_triggered else 0.0 if depart == "begin" else self._time(element, "depart", element)
        elif element.get("begin") == "triggered":
            yield from ((f"{name}.{count}", None) for count in range(int(self._amount(element, "number") or 0)))
        else:
            yield from ((f"{name}.{count}", time_s) for count, time_s in enumerate(self._flow_times(element)))

    def _flow_times(self, flow: Element) -> Iterator[float]:
        begin_s = self._time(flow, "begin", flow) or 0.0
        end_s = self._time(flow, "end", flow)
        count = self._amount(flow, "number")
        chance = self._amount(flow, "probability")
        poisson = re.fullmatch(r"exp\((.*)\)", flow.get("period", ""))
        per_hour = [self._amount(flow, name) for name in ("perHour", "personsPerHour", "vehsPerHour")]
        if count == 0 or chance == 0 or 0 in per_hour:
            return
        if poisson or chance:
            rate = number(poisson[1]) if poisson else min(chance or 0, 1)
            period_s = 1 / rate if rate else None
        elif hourly := next(filter(None, per_hour), None):
            period_s = 3600 / hourly
        else:
            period_s = self._time(flow, "period", flow)
        if end_s is None:
            end_s = math.inf if count and period_s else begin_s + _DAY_S
        if period_s is None and count:
            period_s = (end_s - begin_s) / count
        if period_s is None or period_s < 0 or end_s < begin_s or not (period_s or count):
            raise InputError(
                f"{self._path}: the {flow.tag} {flow.get('id')!r} needs a begin before its end, and a number, period, "
                "perHour or probability above 0."
            )
        if not count and (end_s - begin_s) / period_s > MAX_REQUESTS:
            raise InputError(f"{self._path}: the {flow.tag} {flow.get('id')!r} passes {MAX_REQUESTS:,}. Thin it out.")
        time_s = begin_s - 1 if chance else begin_s  # With a probability, each whole second is a draw.
        for done in range(int(count or MAX_REQUESTS)):
            if poisson or chance:
                rng = self._rng = self._rng or stream(self._seed, "SUMO's flows")
                time_s += rng.exponential(period_s) if poisson else rng.geometric(1 / period_s)
            else:
                time_s = begin_s + done * period_s
            if period_s and round(time_s, 3) >= end_s:
                return
            yield round(float(time_s), 3)

    def _amount(self, flow: Element, name: str) -> float | None:
        if name not in flow.attrib:
            return None
        amount = number(flow.get(name))
        if amount is None or not 0 <= amount <= MAX_REQUESTS:
            raise bad_value(flow.attrib[name], name, flow, self._path, f"Write a number from 0 to {MAX_REQUESTS:,}.")
        return amount

    def _time(self, element: Element, name: str, owner: Element) -> float | None:
        return seconds(element.get(name), name, owner, self._path)

    def _start(self, stage: Element, owner: Element) -> Place:
        edge = stage.get("from") or next(iter(self._edges(stage)), None)
        if edge is None:
            return self._other_place(stage, "from")
        return self._network.on_link(edge, _position_m(owner.get("departPos", stage.get("departPos")), 0))

    def _end(self, stage: Element) -> Place:
        stop = self._stop_place(stage)
        edge = stage.get("to") or next(reversed(self._edges(stage)), None)
        if edge is not None and isinstance(stop, Lost):
            return self._network.on_link(edge, _position_m(stage.get("arrivalPos"), math.inf))
        return self._other_place(stage, "to") if stop == _NOWHERE else stop

    def _edges(self, element: Element) -> list[str]:
        own = next(element.iter("route"), element).get("edges", "").split()
        return own or self._routes.get(element.get("route", ""), [])

    def _other_place(self, stage: Element, end: str) -> Place:
        """Return a place that is no edge. `end` is "from" or "to"."""
        if junction := stage.get(f"{end}Junction"):
            return self._network.at_node(junction)
        if degrees := stage.get(f"{end}LonLat"):
            lon, lat, *_ = *map(number, degrees.split(",")), None
            return Lost("a LonLat is unreadable", degrees) if lon is None or lat is None else (lon, lat)
        for kind, reason in _UNREAD_PLACES.items():
            if place := stage.get(end + kind):
                return Lost(reason, place)
        return _NOWHERE

    def _stop_place(self, element: Element) -> Place:
        for kind in _STOPS:
            if name := element.get(kind):
                unknown = Lost("a stop is defined in none of the files that were named", name)
                return self._stops.get((kind.replace("train", "bus"), name), unknown)
        return self._on_lane(element)

    def _on_lane(self, stop: Element) -> Place:
        edge = stop.get("edge") or stop.get("lane", "").rpartition("_")[0]
        return self._network.on_link(edge, _position_m(stop.get("endPos"), math.inf)) if edge else _NOWHERE


def _position_m(text: str | None, default_m: float) -> float:
    """Read a position on an edge. Words other than max, such as random, leave the default."""
    position_m = math.inf if text == "max" else number(text)
    return default_m if position_m is None else position_m


def _params(element: Element) -> dict[str, str]:
    return {param.get("key", ""): param.get("value", "") for param in element.findall("param")}


def _taxi_lines(lines: str) -> list[str]:
    return [line for line in lines.split() if line.partition(":")[0] == "taxi"]


def _is_on_foot(stage: Element) -> bool:
    return stage.tag == "walk" or (stage.tag == "personTrip" and not stage.get("modes") and not stage.get("vTypes"))
