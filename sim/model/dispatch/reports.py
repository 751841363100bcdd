"""What the provider learns of a loss: what the passenger claims, and what `pricing.loss_report` makes of that."""

import numpy as np

from ....common.arrays import Floats, Ints
from ....maps import InputError
from ....policies.behaviour import Loss, is_liar
from ....policies.discounts import bucketed
from ....policies.loss_caps import allowed_nodes, has_rim
from ....scenarios.streams import stream
from ..scene import Scene
from .planner import Delays, Options


class Reports:
    """The dispatcher asks it after each round, with the true losses of the matches and of those whom they delay."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        day, scenario = scene.day, scene.day.scenario
        self._pricing = scenario.pricing
        self._may_lie = "report" in scene.decider.in_use
        if not self._may_lie:
            return
        self._draws = stream(scenario.seed, "liars").random(len(day.requests.passenger_ids))
        # Under a user's rule, a passenger is a liar from their first false report on.
        self._has_own_rule = scenario.decisions.report is not None
        self._is_liar = scene.log.is_liar = is_liar(self._draws, scenario.behaviour) & (not self._has_own_rule)
        # A trip file that names nodes may name one at which cars otherwise do not stop.
        self._stops_only = bool(day.roads.snapping.can_stop[day.requests.origin].all())
        if self._pricing.loss_report == "capped":
            self._check_cloaks()

    def of(
        self, batch: int, options: Options, rows: Ints, columns: Ints, loss: Floats, delays: Delays
    ) -> tuple[Floats, Floats]:
        """Return the reported loss of each match, and that of each of the `delays`."""
        way, trips = self._pricing.loss_report, options.trips[rows]
        claimed = np.concatenate([loss, delays.loss])
        if self._may_lie:
            claimed = self._claims(batch, np.concatenate([trips, delays.trip]), claimed, len(rows))
        if way == "estimated":
            pickups = self._scene.journeys.possible_pickups(options.trips)
            return options.cost_and_loss(rows, columns, pickups)[1], options.delays(rows, columns, pickups).loss
        if way == "bucketed":
            assert self._pricing.loss_step is not None
            claimed = bucketed(claimed, self._pricing.loss_step)
        of_matches, of_delays = claimed[: len(rows)], claimed[len(rows) :]
        if way == "capped":
            # No cap is below the true loss, so only those of overstated reports need to be worked out.
            for match in np.flatnonzero(of_matches > loss):
                cap = options.largest_loss(rows[match], columns[match], self._allowed_nodes(trips[match]))
                of_matches[match] = min(of_matches[match], cap)
            for delay in np.flatnonzero(of_delays > delays.loss):
                match = (trips == delays.cause[delay]).argmax()
                cap = options.largest_detour(rows[match], columns[match], self._allowed_nodes(trips[match]))
                of_delays[delay] = min(of_delays[delay], cap)
        return of_matches, of_delays

    def _claims(self, batch: int, trips: Ints, loss: Floats, matches: int) -> Floats:
        """Ask the passengers of these trips. The first `matches` were just matched, and the others are delayed."""
        scene = self._scene
        passengers = scene.day.requests.passenger[trips]
        facts = Loss(
            loss=loss.copy(),
            is_detour=np.arange(len(trips)) >= matches,
            cloak_area_km2=scene.journeys.cloaks.area_km2[trips],
            cost_per_m=scene.travel.cost_per_m(scene.world.now_s),
            draw=self._draws[passengers],
        )
        claimed = scene.decider.ask("report", facts, len(trips), f"in batch {batch}").astype(float).round(3)
        if self._has_own_rule:
            self._is_liar[passengers[claimed != loss]] = True
        return claimed

    def _allowed_nodes(self, trip: int) -> Ints | None:
        journeys, one = self._scene.journeys, slice(trip, trip + 1)
        if self._scene.day.scenario.privacy.meet != "door" or not journeys.hides[trip]:
            return journeys.pickup_node[one]
        return allowed_nodes(journeys.cloaks[one], self._scene.day.roads, stops_only=self._stops_only)

    def _check_cloaks(self) -> None:
        day, cloaks = self._scene.day, self._scene.journeys.cloaks
        if day.scenario.privacy.meet != "door" or not has_rim(cloaks):
            return
        if outside := (~cloaks.allows(day.requests.x, day.requests.y)).sum():
            raise InputError(
                f'pricing.loss_report = "capped" could cut true reports, because {outside:,} recorded cloaks do not '
                "contain their pick-up. Correct cloak_area_km2 or privacy.shape, or choose another way of reporting."
            )
