"""The compiled insertion against a plain one, which tries every order and knows only the cars' own plans."""

from itertools import combinations_with_replacement
from math import inf

import numpy as np
import pytest
from support import all_costs, random_graph, settings

from cloakride.maps import load_map
from cloakride.maps.routing import prepared_routers
from cloakride.scenarios import load_day
from cloakride.sim.model import Simulation
from cloakride.sim.model.fleet.plans import DROPOFF, PICKUP
from cloakride.sim.model.rules import Rules
from cloakride.sim.running import with_graph


class PlainInsertion:
    """A stop is (trip, is_pickup, node). Costs come from NetworkX."""

    def __init__(self, day, simulation, graph):
        self.day, self.simulation = day, simulation
        costs = all_costs(graph, day.scenario.map.route)
        self.cost = np.array([[costs[source][target] for target in day.roads.ids] for source in day.roads.ids])

    def drive_s(self, source, target, start_s):
        return self.day.travel.drive(source, target, start_s)[1]

    def promised_wait_s(self, trip):
        """A booking that is matched before its time is promised to be met on time."""
        matched_s = np.fmin(self.simulation.log.matched_s[trip], self.simulation.world.now_s)
        return 0 if matched_s < self.day.requests.request_s[trip] else self.day.promises.max_wait_s

    def state(self, car):
        """Return where and when a car can turn, its stops, and when it left with each rider who is on board."""
        log, requests = self.simulation.log, self.day.requests
        node, start_s, _ = car.next_node()
        stops = [(s.ride.trip, s.kind == PICKUP, s.node) for s in car.plan if s.kind in (PICKUP, DROPOFF)]
        left_s = {trip: log.leave_s[trip] for trip, *_ in stops if (trip, True, requests.origin[trip]) not in stops}
        for trip in left_s:
            if np.isnan(left_s[trip]):  # The car stands at this pick-up.
                boards_s = np.fmax(log.pickup_s[trip], requests.request_s[trip])
                left_s[trip] = start_s = boards_s + self.day.scenario.fleet.boarding_s
        return node, max([start_s, *left_s.values()]), stops, left_s  # It may still be boarding.

    def follow(self, car, stops):
        """Return a plan's cost, its fullest load, each stop's lateness, and when the plan ends."""
        requests, promises = self.day.requests, self.day.promises
        node, time_s, _, left_s = self.state(car)
        cost, late_s = 0.0, {}
        load = fullest = sum(requests.party[trip] for trip in left_s)
        for number, (trip, is_pickup, place) in enumerate(stops):
            stays_on_course = number == 0 and car.is_on_course and car.heading.ride.trip == trip
            time_s += self.drive_s(node, place, car.since_s if stays_on_course else time_s)
            cost += self.cost[node, place]
            node = place
            if is_pickup:
                time_s = max(time_s, requests.request_s[trip])
                late_s[trip, True] = time_s - requests.request_s[trip] - self.promised_wait_s(trip)
                time_s = left_s[trip] = round(time_s + self.day.scenario.fleet.boarding_s, 6)
            else:
                origin = next((at for own, first, at in stops if own == trip and first), requests.origin[trip])
                direct_s = self.drive_s(origin, place, left_s[trip])
                late_s[trip, False] = time_s - left_s[trip] - direct_s - promises.max_delay_s
            time_s = round(time_s, 6)
            load += requests.party[trip] * (1 if is_pickup else -1)
            fullest = max(fullest, load)
        return cost, fullest, late_s, time_s

    def added_cost(self, car, trip):
        requests, seats = self.day.requests, self.day.drivers.seats[car.number]
        node, _, stops, _ = self.state(car)
        old_cost, _, old_late_s, free_s = self.follow(car, stops)
        if seats == 1 and stops and free_s > self.simulation.world.now_s + self.day.scenario.dispatch.lookahead_s:
            return inf
        pickup, dropoff = (trip, True, requests.cloaks.node[trip]), (trip, False, requests.destination[trip])
        least = inf
        for first, second in combinations_with_replacement(range(0 if seats > 1 else len(stops), len(stops) + 1), 2):
            plan = [*stops[:first], pickup, *stops[first:second], dropoff, *stops[second:]]
            cost, fullest, late_s, _ = self.follow(car, plan)
            last_leg = self.day.roads.router.between(stops[first - 1][2] if first else node, pickup[2])
            in_time = all(late_s[stop] <= max(old_late_s.get(stop, 0), 0) + 1e-5 for stop in late_s)
            if in_time and fullest <= seats and last_leg.metres <= self.day.scenario.dispatch.max_pickup_m:
                least = min(least, cost - old_cost)
        return least if self.day.shares_rides else least - self.cost[pickup[2], dropoff[2]]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_every_cost_in_every_batch_equals_brute_force(seed, monkeypatch):
    if seed % 3 == 1:
        monkeypatch.setattr(prepared_routers, "MAX_TABLE_NODES", 0)
    if seed % 6 == 1:
        monkeypatch.setattr(prepared_routers, "MAX_HUB_NODES", 0)
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 16)
    choices = {
        "map.route": ["shortest", "fastest"],
        "map.speed_factor": [0.4, [0.25 + 0.3 * (hour % 2) for hour in range(24)]],
        "dispatch.max_wait_s": [150, 400],
        "dispatch.max_delay_s": [60, 300],
        "dispatch.max_pickup_m": [400, 5000],
        "fleet.boarding_s": [0, 25],
        "demand.booked_share": [0, 0.3],
    }
    values = {key: options[rng.integers(len(options))] for key, options in choices.items()}
    values |= {"fleet.seats": 1 + seed % 4, "fleet.size": 3, "demand.trips": 30, "dispatch.lookahead_s": 90}
    values |= {"start": "2024-01-15T07:52:10", "hours": 0.25, "demand.patience_s": 100, "seed": seed}
    day = load_day(with_graph(settings(values), load_map(graph)))
    day.requests.party[:] = rng.integers(1, 1 + min(2, day.scenario.fleet.seats), 30)
    simulation = Simulation(day, Rules.of(day.scenario))
    plain = PlainInsertion(day, simulation, graph)

    into_busy_cars = 0
    while (batch := simulation.next_batch()) is not None:
        trips = sorted(simulation.provider.waiting)
        drivers = [list(day.drivers.ids).index(name) for name in batch.driver_ids]
        found = np.full((len(trips), 3), inf)
        found[:, drivers] = batch.cost
        expected = [[plain.added_cost(car, trip) for car in simulation.cars] for trip in trips]
        assert found == pytest.approx(np.array(expected), abs=0.02)
        passengers, chosen = batch.best.pairs().T
        into_busy_cars += sum(bool(simulation.cars[drivers[column]].plan) for column in chosen)
        simulation.answer(passengers, chosen)
    assert into_busy_cars
