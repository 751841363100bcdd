"""What one request's own record says about its passenger's node.

Each clue takes the nodes at which the passenger may have stood. It returns, for each, the log-likelihood of what the
provider saw, or None if that says nothing.
"""

import numpy as np
from scipy.special import logsumexp, ndtr

from ...common.arrays import Bools, Floats, Ints
from ...policies.discounts import bucketed, loss_at
from ...policies.loss_caps import allowed_nodes, largest_loss
from ...policies.noise import chance_at_most
from .evidence import Evidence
from .posterior import log
from .ride_clues import EXACT_S, meets_at_cloak, walk_s


def choice(seen: Evidence, request: int, nodes: Ints) -> Floats | None:
    """A passenger who takes the nearest of some drivers stands in that driver's Voronoi cell among them."""
    if meets_at_cloak(seen):
        return None  # They choose by the way to the meeting point.
    terms = []
    for shown, taken, beta, batch in seen.choices(request):
        router = seen.roads_in(batch).router
        own = router.costs_to(nodes, taken)[:, 0]
        if beta == np.inf:
            terms.append(log(own <= router.nearest(nodes, shown)))
        else:
            terms.append(-beta * own - logsumexp(-beta * router.costs_to(nodes, shown), axis=1))
    return np.sum(terms, axis=0) if terms else None


def reported_loss(seen: Evidence, request: int, nodes: Ints) -> Floats | None:
    """Only some nodes would have given the loss that was reported. An estimated one is the provider's own work.

    The provider knows how many lie and by how much, but not who.
    """
    pricing = seen.scenario.pricing
    driver_node = seen.driver_node[request]
    if driver_node < 0 or pricing.loss_report == "estimated" or meets_at_cloak(seen):
        return None
    batch = int(seen.value("batch", request))
    pickup_cost = seen.travel.drives(driver_node, nodes, seen.value("matched_s", request)).cost
    loss = loss_at(seen.roads_in(batch), nodes, pickup_cost, seen.idle_nodes(batch))
    reported, behaviour = seen.value("reported_loss", request), seen.scenario.behaviour

    def gives_the_report(claimed: Floats) -> Bools:
        if pricing.loss_report == "bucketed":
            assert pricing.loss_step is not None
            claimed = bucketed(claimed, pricing.loss_step)
        return np.abs(claimed - reported) < 5e-4

    if_true = gives_the_report(loss)
    if seen.scenario.decisions.report is not None:  # The rule is unknown: as likely as not, the report says nothing.
        return log(if_true + if_true.mean()) if if_true.any() else None
    if not behaviour.liar_share:
        return log(if_true)
    lie = (loss + behaviour.overstate_m * seen.travel.cost_per_m(seen.value("matched_s", request))).round(3)
    if_false = gives_the_report(lie)
    if pricing.loss_report == "capped":
        allowed = allowed_nodes(seen.cloaks[request : request + 1], seen.roads)
        if reported > largest_loss(seen.roads_in(batch), allowed, driver_node, seen.idle_nodes(batch)) - 5e-4:
            if_false |= lie > reported
    return log((1 - behaviour.liar_share) * if_true + behaviour.liar_share * if_false)


def cancellation(seen: Evidence, request: int, nodes: Ints) -> Floats | None:
    """The driver of a cancelled ride comes back into view on the way to the pick-up."""
    if np.isnan(seen.value("cancelled_s", request)) or meets_at_cloak(seen):
        return None
    router = seen.travel.roads_at(seen.absences.set_off_s[request]).router
    start, halt = seen.driver_node[request], seen.absences.back_node[request]
    by_way_of_halt = router.between(start, halt).cost + router.between(halt, nodes).cost
    return log(by_way_of_halt < router.between(start, nodes).cost + 5e-4)


def patience(seen: Evidence, request: int, nodes: Ints) -> Floats | None:
    """A passenger who refuses was probably far from the driver. One who neither refuses nor cancels was near.

    Only the built-in rules are modelled.
    """
    scenario = seen.scenario
    behaviour = scenario.behaviour
    refuses = behaviour.refuse_after_s is not None and scenario.decisions.refuse is None
    cancels = behaviour.cancel_after_s is not None and scenario.decisions.cancel is None and seen.is_served[request]
    has_refused = seen.refused_node[request] >= 0
    start = seen.refused_node[request] if has_refused else seen.driver_node[request]
    if not (refuses or cancels) or start < 0 or meets_at_cloak(seen):
        return None
    set_off_s = seen.value("refused_set_off_s", request) if has_refused else seen.absences.set_off_s[request]
    matched_s = seen.value("last_batch", request) * scenario.dispatch.window_s
    arrival_s = seen.travel.arrival_s(start, nodes, set_off_s)
    eta_s = (arrival_s - max(matched_s, seen.value("request_s", request))).clip(min=0)  # It may have been booked.

    chance = np.ones(len(nodes))
    if refuses:
        assert behaviour.refuse_after_s is not None
        chance = _puts_up_with(eta_s, behaviour.refuse_after_s, behaviour.tolerance_spread, not has_refused)
    if cancels:
        assert behaviour.cancel_after_s is not None
        spread = np.hypot(behaviour.tolerance_spread, scenario.map.time_noise)
        chance *= _puts_up_with(eta_s, behaviour.cancel_after_s, spread, True)
    return log(chance)


def tracked_car(seen: Evidence, request: int, nodes: Ints) -> Floats | None:
    """A watched car shows the door at which it stops. At a meeting point, it shows who was there first."""
    tracks = seen.tracks
    if tracks.pickup_node[request] < 0:
        return None
    if not meets_at_cloak(seen):
        return log(nodes == tracks.pickup_node[request])
    noise = seen.scenario.map.time_noise
    planned_s = walk_s(seen, request, nodes)
    until_pickup_s = tracks.pickup_s[request] - seen.value("request_s", request)
    chance = chance_at_most(until_pickup_s + EXACT_S, planned_s, noise)
    left_at_earliest = tracks.pickup_s[request] < seen.value("earliest_s", request) + EXACT_S
    if tracks.car_waited[request] and not left_at_earliest:  # Then the walk took just that long.
        chance -= chance_at_most(until_pickup_s - EXACT_S, planned_s, noise)
    return log(chance)


def _puts_up_with(eta_s: Floats, median_s: float, spread: float, answer: bool) -> Floats:
    """Return the chance of this answer from a passenger whose limit is log-normal."""
    sign = 1 if answer else -1
    if not spread:
        return (sign * (median_s - eta_s) >= -EXACT_S).astype(float)
    return ndtr(sign * np.log((median_s + EXACT_S) / (eta_s + EXACT_S)) / spread)
