"""The compiled insertion against a plain one, which tries every order and knows only the cars' own plans."""

from itertools import combinations_with_replacement
from math import inf

import numpy as np
import pytest
from support import all_costs, random_graph, settings

from cloakride.maps import load_map
from cloakride.maps.routing import prepared_routers
from cloakride.policies.insertion_kernels import QUEUE_WEIGHT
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

    def is_ahead(self, trip):
        matched_s = np.fmin(self.simulation.log.matched_s[trip], self.simulation.world.now_s)
        return matched_s < self.day.requests.request_s[trip]

    def promised_wait_s(self, trip, *, may_be_late=False):
        """A booking that is matched before its time is to be met on time."""
        buffer_s = self.day.scenario.dispatch.buffer_s
        return -buffer_s if self.is_ahead(trip) and not may_be_late else max(self.day.promises.max_wait_s - buffer_s, 0)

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

    def follow(self, car, stops, may_be_late=None):
        """Return a plan's cost, its fullest load, and for each stop its lateness, arrival and departure."""
        requests, promises, scenario = self.day.requests, self.day.promises, self.day.scenario
        node, time_s, _, left_s = self.state(car)
        cost, late_s, arrival_s, leave_s = 0.0, {}, {}, [time_s]
        load = fullest = sum(requests.party[trip] for trip in left_s)
        for number, (trip, is_pickup, place) in enumerate(stops):
            stays_on_course = number == 0 and car.is_on_course and car.heading.ride.trip == trip
            time_s += self.drive_s(node, place, car.since_s if stays_on_course else time_s)
            arrival_s[trip, is_pickup] = time_s
            cost += self.cost[node, place]
            node = place
            if is_pickup:
                promised_s = self.promised_wait_s(trip, may_be_late=trip == may_be_late)
                late_s[trip, True] = time_s - requests.request_s[trip] - promised_s
                time_s = left_s[trip] = round(max(time_s, requests.request_s[trip]) + scenario.fleet.boarding_s, 6)
            else:
                origin = next((at for own, first, at in stops if own == trip and first), requests.origin[trip])
                direct_s = self.drive_s(origin, place, left_s[trip])
                promised_s = max(promises.delay_s(np.array([direct_s]))[0] - scenario.dispatch.buffer_s, 0)
                late_s[trip, False] = time_s - left_s[trip] - direct_s - promised_s
                time_s = round(time_s + scenario.fleet.alighting_s, 6)
            leave_s.append(time_s)
            load += requests.party[trip] * (1 if is_pickup else -1)
            fullest = max(fullest, load)
        return cost, fullest, late_s, arrival_s, leave_s

    def best(self, car, trip, may_be_late=None):
        """Return the least cost of any insertion."""
        requests, dispatch, seats = self.day.requests, self.day.scenario.dispatch, self.day.drivers.seats[car.number]
        now_s, weight = self.simulation.world.now_s, dispatch.time_weight
        node, _, stops, _ = self.state(car)
        old_cost, _, old_late_s, old_arrival_s, old_leave_s = self.follow(car, stops)
        pickup, dropoff = (trip, True, requests.cloaks.node[trip]), (trip, False, requests.destination[trip])
        least = inf
        for first, second in combinations_with_replacement(range(len(stops) + 1), 2):
            is_busy = stops or car.since_s > now_s
            busy_s = old_leave_s[first] - now_s if is_busy else 0
            if seats == 1 and is_busy:
                has_time = first == len(stops) or (stops[first][1] and requests.request_s[stops[first][0]] > now_s)
                if not has_time or busy_s > dispatch.lookahead_s:
                    continue
            plan = [*stops[:first], pickup, *stops[first:second], dropoff, *stops[second:]]
            cost, fullest, late_s, arrival_s, leave_s = self.follow(car, plan, may_be_late)
            leg = self.day.roads.router.between(stops[first - 1][2] if first else node, pickup[2])
            in_time = all(late_s[stop] <= max(old_late_s.get(stop, 0), 0) + 1e-5 for stop in late_s)
            if not (in_time and fullest <= seats and leg.metres <= dispatch.max_pickup_m):
                continue
            lost_s = min(busy_s, max(arrival_s[trip, True] - requests.request_s[trip], 0))
            lost_s *= QUEUE_WEIGHT if seats == 1 else 1
            left_s = leave_s[first + 1]
            lost_s += max(arrival_s[trip, False] - left_s - self.drive_s(pickup[2], dropoff[2], left_s), 0)
            lost_s += sum(max(arrival_s[stop] - was_s, 0) for stop, was_s in old_arrival_s.items() if not stop[1])
            driving = cost - old_cost - leg.cost.item() - self.cost[pickup[2], dropoff[2]]
            total = leg.cost.item() + (1 - weight) * driving + weight * self.day.travel.cost_per_s(now_s) * lost_s
            least = min(least, total)
        return least

    def row(self, trip, is_first_round):
        costs = np.array([self.best(car, trip) for car in self.simulation.cars])
        if self.is_ahead(trip) and costs.min() == inf and is_first_round:
            costs = np.array([self.best(car, trip, may_be_late=trip) for car in self.simulation.cars])
        return costs - min(costs.min(), 0)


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
        "fleet.alighting_s": [0, 15],
        "dispatch.buffer_s": [0, 20],
        "dispatch.max_delay_share": [None, 0.7],
        "dispatch.time_weight": [0, 0.5, 0.9],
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
        trips = simulation.dispatcher._options.trips
        drivers = [list(day.drivers.ids).index(name) for name in batch.driver_ids]
        for trip, costs, times_s in zip(trips, batch.cost, batch.pickup_s):
            if batch.round and plain.is_ahead(trip):
                continue  # Whether it may be late was settled in the first round.
            found = np.full(3, inf)
            found[drivers] = costs
            assert found == pytest.approx(plain.row(trip, batch.round == 0), abs=0.05)
            assert ((times_s >= batch.time_s) & ((times_s < inf) == (costs < inf))).all()
        passengers, chosen = batch.best.pairs().T
        into_busy_cars += sum(bool(simulation.cars[drivers[column]].plan) for column in chosen)
        simulation.answer(passengers, chosen)
    assert into_busy_cars
