"""Read MATSim's plans and its DVRP vehicles.

- **Plans** may be of versions 4 to 6, routed or not. The selected plan counts, or else the first.
- **A request** is a leg whose mode has `taxi`, `drt` or `ride_hail` in its name, or is `av` or `amod`, or whose
  route is of the type `drt`. Modes such as `drt_walk` are walks.
- **Its time** is the activity's `end_time`, or else the leg's `dep_time`, or else the arrival plus `max_dur` or
  `dur`.
- **Its place** is the end of the activity's `link`, or else `x` and `y`. These go first if the map is no MATSim
  network. They are in the plans' `coordinateReferenceSystem`, or else in the map's.
- **A fleet** is DVRP's `<vehicles>`, with `start_link`, `t_0`, `t_1` and `capacity`. Or it is
  `<vehicleDefinitions>`, with `startLink`, `serviceBeginTime`, `serviceEndTime` and the type's `seats`.

Facilities, DRT's stops, prebooking, groups, shift files, and vehicles' speeds and batteries are not read.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from pyproj import Transformer

from ...maps import InputError, RoadMap
from ...maps.readers.coordinate_system import parse_crs
from ...maps.readers.osm_tags import number
from ...maps.readers.xml_stream import elements, text_of
from .row_account import Account
from .simulated_rides import DRIVE_MPS, Lost, Network, Place, Rides, Vehicle, bad_value, placed_vehicle, seconds

# A scenario names its own modes, as drt_A or robotaxi. Those such as drt_walk and drt_fallback are walks.
_HAILED = re.compile(r"(?!.*(walk|fallback)$)(.*(taxi|drt|ride_?hail).*|av|amod)", re.IGNORECASE)
_ACTIVITIES = ("act", "activity")
_SERVICE_TIMES = ("serviceBeginTime", "serviceEndTime")
_WALK_MPS = 3 / 3.6
_NO_ELEMENT = Element("none")


class MapFacts(NamedTuple):
    """What decides where an activity is, beside the map's roads."""

    crs: str | None  # Of the map's file, and so of plans that state none.
    is_matsim_network: bool  # Only then does a link go before coordinates. Other maps give its id to other roads.


class PlanReader:
    """Adds the taxi and DRT legs of each person's selected plan to `rides`."""

    def __init__(self, path: Path, roads: RoadMap, rides: Rides, account: Account, facts: MapFacts) -> None:
        self._path = path
        self._network = Network(roads)
        self._rides = rides
        self._account = account
        self._links_first = facts.is_matsim_network
        self._crs = parse_crs(facts.crs or "EPSG:4326")
        self._to_degrees: Transformer | None = None

    def read(self) -> None:
        for element in elements(self._path, ("attribute", "person")):
            if element.tag == "person":
                self._read_person(element)
            elif element.get("name") == "coordinateReferenceSystem":
                self._take_crs((element.text or "").strip())

    def _take_crs(self, name: str) -> None:
        if own := parse_crs(name):
            self._crs = own
        elif name.lower() != "atlantis":  # MATSim's name for no system at all.
            self._account.warn(f"{self._path}: the coordinate system {name[:60]!r} is not known, so the map's is used.")

    def _read_person(self, person: Element) -> None:
        plans = person.findall("plan")
        if not plans:
            return
        plan = next((plan for plan in reversed(plans) if plan.get("selected") == "yes"), plans[0])
        steps = [_NO_ELEMENT, *(step for step in plan if step.tag in (*_ACTIVITIES, "leg")), _NO_ELEMENT]
        legs = [at for at, step in enumerate(steps) if step.tag == "leg"]
        hailed = [at for at in legs if _is_hailed(steps[at])]
        for at in legs:
            if at not in hailed:
                self._rides.others[f"a leg of the mode {steps[at].get('mode', '')[:40]!r}, not taxi or DRT"] += 1

        now_s: float | None = 0.0
        is_estimated = False
        for at in legs:
            if not hailed or at > hailed[-1]:
                break
            before, leg, after = steps[at - 1 : at + 2]
            now_s, is_estimated = self._departure(person, before, leg, now_s, is_estimated)
            route = next(leg.iter("route"), _NO_ELEMENT)
            start = self._place(person, before, route.get("start_link"))
            end = self._place(person, after, route.get("end_link"))
            if at in hailed:
                self._rides.services.add(leg.get("mode", ""))
                self._rides.add(text_of(person, "id", self._path), now_s, start, end, is_estimated=is_estimated)
            travel_s = self._time(person, leg, "trav_time")
            if travel_s is None:
                travel_s = self._time(person, route, "trav_time")
            if travel_s is None:
                speed_mps = _WALK_MPS if "walk" in leg.get("mode", "") else DRIVE_MPS
                travel_s, is_estimated = self._network.estimate_s(start, end, speed_mps), True
            now_s = None if now_s is None or travel_s is None else now_s + travel_s

    def _departure(
        self, person: Element, activity: Element, leg: Element, arrival_s: float | None, is_estimated: bool
    ) -> tuple[float | None, bool]:
        """Return when a leg begins, and whether that rests on an estimate.

        MATSim goes by the activity's end_time, and else by its duration. A leg's dep_time is what its router expected.
        """
        end_s = self._time(person, activity, "end_time")
        if end_s is not None:
            return (end_s if is_estimated or arrival_s is None else max(end_s, arrival_s)), False
        expected_s = self._time(person, leg, "dep_time")
        if expected_s is not None:
            return expected_s, False
        duration_s = self._time(person, activity, "max_dur" if "max_dur" in activity.attrib else "dur")
        if duration_s is None and (activity.tag == "leg" or activity.get("type", "").endswith(" interaction")):
            duration_s = 0.0
        start_s = self._time(person, activity, "start_time")
        if start_s is not None and (is_estimated or arrival_s is None):
            arrival_s, is_estimated = start_s, False
        if arrival_s is None or duration_s is None:
            return None, False
        return arrival_s + duration_s, is_estimated

    def _time(self, person: Element, step: Element, name: str) -> float | None:
        return seconds(step.get(name), name, person, self._path)

    def _place(self, person: Element, activity: Element, route_link: str | None) -> Place:
        """Return the end of the activity's link, where MATSim's vehicles stop, or else its coordinates."""
        link = activity.get("link", route_link)
        has_coordinates = "x" in activity.attrib and "y" in activity.attrib
        if link is not None and (self._links_first or not has_coordinates):
            place = self._network.on_link(link)
            if not (isinstance(place, Lost) and has_coordinates):
                return place
        if not has_coordinates:
            return Lost("an activity has no link and no coordinates", activity.get("facility", ""))
        x, y = number(activity.get("x")), number(activity.get("y"))
        if x is None or y is None:
            raise bad_value(f"{activity.get('x')},{activity.get('y')}", "x,y", person, self._path, "Write two numbers.")
        if self._crs is None or (self._crs.is_geographic and (abs(x) > 180 or abs(y) > 90)):
            raise InputError(
                f"{self._path}: coordinates such as {x:.0f}, {y:.0f} are not degrees, and neither the file nor the map "
                "says what they are. Give the population the attribute coordinateReferenceSystem, as EPSG:25832."
            )
        self._to_degrees = self._to_degrees or Transformer.from_crs(self._crs, 4326, always_xy=True)
        lon, lat = self._to_degrees.transform(x, y)
        return lon, lat


def _is_hailed(leg: Element) -> bool:
    return bool(_HAILED.fullmatch(leg.get("mode", ""))) or leg.find("route[@type='drt']") is not None


def dvrp_vehicles(path: Path, roads: RoadMap) -> Iterator[Vehicle]:
    """Yield the vehicles of a DVRP fleet. Each starts at the end of its start_link."""
    network = Network(roads)
    for vehicle in elements(path, ("vehicle",)):
        place = placed_vehicle(network.on_link(text_of(vehicle, "start_link", path)), vehicle, path)
        start_s, end_s = (seconds(vehicle.get(name), name, vehicle, path) for name in ("t_0", "t_1"))
        yield Vehicle(text_of(vehicle, "id", path), place, start_s or 0.0, end_s, vehicle.get("capacity", ""))


def defined_vehicles(path: Path, roads: RoadMap) -> Iterator[Vehicle | None]:
    """Yield the vehicles of MATSim's general vehicle file, with None for each that DVRP does not drive."""
    network = Network(roads)
    seats_of_type: dict[str | None, str] = {}
    for element in elements(path, ("vehicleType", "vehicle")):
        if element.tag == "vehicleType":
            seats_of_type[element.get("id")] = next(element.iter("capacity"), _NO_ELEMENT).get("seats", "")
            continue
        values = {value.get("name"): (value.text or "").strip() for value in element.iter("attribute")}
        if "startLink" not in values:
            yield None
            continue
        place = placed_vehicle(network.on_link(values["startLink"]), element, path)
        start_s, end_s = (seconds(values.get(name), name, element, path) for name in _SERVICE_TIMES)
        seats = seats_of_type.get(element.get("type"), "")
        yield Vehicle(text_of(element, "id", path), place, start_s or 0.0, end_s, seats)
