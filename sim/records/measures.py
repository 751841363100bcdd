"""The one table of measures: what each is called, its unit, what it means, and when it is shown.

To add a measure, give it a row here and work it out in `summary.py`. Tables list the measures in this order.
"""

from enum import Enum, auto
from typing import NamedTuple


class Shown(Enum):
    """When the table of all of a run's measures has a row for a measure."""

    ALWAYS = auto()
    AS_DETAIL = auto()  # Not in the table's brief form.
    IF_ANY = auto()  # Only if it is not zero.
    IF_SHARED = auto()  # Only if rides were shared.
    NEVER = auto()


class Measure(NamedTuple):
    """One number that describes a run, or the difference between two."""

    name: str  # Its key in summary.json, or its column.
    unit: str  # A "share" runs from 0 to 1. A pure number has no unit.
    label: str  # Beside a row, or over a figure.
    description: str
    shown: Shown = Shown.ALWAYS
    heading: str = ""  # Over a narrow column, without the unit. Only measures that are compared need one.
    phrase: str = ""  # In a sentence, likewise.


COST = "m, or s on fastest routes"


def _spread(name: str, unit: str, label: str, meaning: str, heading: str = "", phrase: str = "") -> list[Measure]:
    """Return the mean, the median and two percentiles of a quantity that each served trip has."""
    measures = []
    for prefix, word in {
        "mean": "mean",
        "median": "median",
        "p90": "90th percentile",
        "p95": "95th percentile",
    }.items():
        shown = Shown.ALWAYS if prefix == "mean" else Shown.AS_DETAIL
        description = f"The {word}, over served trips, of {meaning}."
        measures.append(Measure(f"{prefix}_{name}", unit, f"{label}, {word} ({unit})", description, shown))
    mean, *others = measures
    return [mean._replace(heading=heading, phrase=phrase), *others]


def _time_share(state: str, doing: str, shown: Shown = Shown.ALWAYS) -> Measure:
    description = f"Of the fleet's time on shift while requests come, the part spent {doing}."
    return Measure(f"{state}_share", "share", f"Drivers {doing}", description, shown)


def _like_for_like(name: str, unit: str, heading: str, phrase: str) -> Measure:
    description = f"The mean difference in {phrase} between two runs, over the trips that both served."
    label = f"{heading}, like for like ({unit})"
    return Measure(f"like_for_like_{name}", unit, label, description, heading=heading, phrase=phrase)


# The keys of summary.json.
OF_A_RUN = (
    Measure("requests", "", "Requests", "How many requests were made, whatever became of them."),
    Measure("served", "", "Served", "The requests that were served.", Shown.NEVER),
    Measure(
        "served_share",
        "share",
        "Served",
        "The share of all requests that were served.",
        heading="Served",
        phrase="the served share",
    ),
    *_spread(
        "pickup_m",
        "m",
        "Pick-up",
        "the length of the driver's route to the pick-up",
        heading="Pick-up",
        phrase="the mean pick-up",
    ),
    *_spread(
        "wait_s",
        "s",
        "Wait",
        "the time from the request to the pick-up, with any walk there",
        heading="Wait",
        phrase="the mean wait",
    ),
    *_spread("matching_wait_s", "s", "Wait for a match", "the part of the wait before the match"),
    *_spread("pickup_wait_s", "s", "Wait for the car", "the part of the wait after the match"),
    Measure(
        "pickup_over_limit_share",
        "share",
        "Pick-up beyond max_pickup_m",
        "Of served trips, those whose true pick-up was longer than `dispatch.max_pickup_m`.",
        Shown.IF_ANY,
    ),
    Measure(
        "mean_door_to_door_s",
        "s",
        "Door to door, mean (s)",
        "The mean time from the wish to travel until the passenger is at their destination.",
        heading="Door to door",
    ),
    Measure(
        "mean_walk_m", "m", "Walk, mean (m)", "The mean walk of a served trip, at both ends together.", Shown.IF_ANY
    ),
    Measure(
        "p95_walk_m",
        "m",
        "Walk, 95th percentile (m)",
        "The 95th percentile of a served trip's walks, at both ends together.",
        Shown.IF_ANY,
    ),
    Measure(
        "longest_walk_m",
        "m",
        "Walk, longest (m)",
        "The longest walk of a served trip, at both ends together.",
        Shown.IF_ANY,
    ),
    Measure(
        "private_share", "share", "Private requests", "The share of requests by passengers who hide, if not all do."
    ),
    Measure(
        "private_walk_m",
        "m",
        "Walk if private, mean (m)",
        "The mean walk of a served private trip, if not all are private.",
        Shown.IF_ANY,
    ),
    Measure(
        "shared_share",
        "share",
        "Rides shared",
        "Of served trips, those on which the car drove with another request on board. With one seat it is 0.",
        Shown.IF_SHARED,
    ),
    Measure(
        "mean_occupancy",
        "requests",
        "Requests on board, mean",
        "The requests on board, averaged over the kilometres driven with anyone. A party counts once, so that fleets "
        "with different seats can be compared. Kilometres shared with a request of the warm-up count, with both on "
        "board.",
        Shown.IF_SHARED,
    ),
    Measure(
        "mean_delay_s",
        "s",
        "Delay on board, mean (s)",
        "The mean time on board, less the planned time of the direct trip. A ride with no other stop on its way "
        "counts as 0, whatever the noise.",
        Shown.IF_SHARED,
    ),
    Measure(
        "broken_promise_share",
        "share",
        "Promises broken",
        "Of served trips, those that waited longer than `dispatch.max_wait_s` or were delayed more than "
        "`dispatch.max_delay_s` or `dispatch.max_delay_share` allows. It is absent where no promises are made.",
        heading="Broken promises",
        phrase="the share of broken promises",
    ),
    Measure(
        "on_time_share",
        "share",
        "Bookings met on time",
        "Of all booked requests, those whose ride began at most 60 s after the booked time. It is absent without any.",
        heading="On time",
        phrase="the share of bookings met on time",
    ),
    Measure(
        "vehicle_km_per_passenger_km",
        "",
        "Vehicle km a passenger km",
        "All driving, over the direct length of the served trips. A party counts once.",
    ),
    Measure("expired", "", "Expired", "The requests that got no driver within the passenger's patience."),
    Measure("refused", "", "Refused", "The requests whose passenger refused the match.", Shown.IF_ANY),
    Measure("cancelled", "", "Cancelled", "The requests whose passenger gave up before the car came.", Shown.IF_ANY),
    Measure(
        "priced_out", "", "Priced out", "The requests whose passenger did not book at the quoted fare.", Shown.IF_ANY
    ),
    Measure(
        "skipped",
        "",
        "Skipped",
        "The requests that were never sent, because the passenger was still travelling or had no stop in reach.",
        Shown.IF_ANY,
    ),
    Measure("drivers", "", "Drivers", "How many drivers the fleet has.", Shown.NEVER),
    _time_share("idle", "idle"),
    _time_share("en_route", "en route"),
    _time_share("boarding", "boarding", Shown.IF_ANY),
    _time_share("occupied", "occupied"),
    _time_share("repositioning", "repositioning", Shown.IF_ANY),
    _time_share("waiting", "waiting for a passenger", Shown.IF_ANY),
    _time_share("held", "held out of view", Shown.IF_ANY),
    Measure("empty_km", "km", "Empty driving (km)", "The distance that all cars drove to pick-ups or repositioning."),
    Measure(
        "repositioning_km", "km", "Repositioning (km)", "The distance that all cars drove repositioning.", Shown.IF_ANY
    ),
    Measure(
        "occupied_km", "km", "Occupied driving (km)", "The distance that all cars drove with a passenger.", Shown.NEVER
    ),
    Measure(
        "earnings_per_hour_cents",
        "cents",
        "Earnings an hour",
        "All drivers' fares after commission plus discounts, over all their hours on shift. No running costs are "
        "taken off. A shift ends when requests stop at the latest, or with the driver's last ride if one is still to "
        "be made.",
    ),
    Measure(
        "earnings_gini",
        "",
        "Gini of earnings an hour",
        "The Gini coefficient of earnings an hour, among drivers who were on shift. It is 0 if all earn the same.",
    ),
    Measure("fare_cents", "cents", "Fares", "The fares of all served trips."),
    Measure("metered_fare_cents", "cents", "Fares by the meter", "With quoted fares, what meters would have charged."),
    Measure(
        "mean_quote_gap_cents",
        "cents",
        "Quote from the meter, mean",
        "With quoted fares, a quote's mean distance from what the meter would have charged.",
    ),
    Measure("fee_cents", "cents", "Privacy fees", "The privacy fees of all served trips."),
    Measure("discount_cents", "cents", "Passengers' discounts", "The passengers' discounts on all served trips."),
    Measure("driver_discount_cents", "cents", "Drivers' discounts", "The drivers' discounts on all served trips."),
    Measure("platform_fee_cents", "cents", "Platform's part of the fees", "The privacy fees less all discounts."),
    Measure("commission_cents", "cents", "Platform's commission", "The commission on all served trips."),
    Measure(
        "platform_cents",
        "cents",
        "Platform's income",
        "The privacy fees less all discounts, plus commission.",
        Shown.NEVER,
    ),
    Measure(
        "mean_surge", "", "Surge, mean", "The mean factor by which surge multiplied a served trip's fare.", Shown.NEVER
    ),
    Measure(
        "mean_loss",
        COST,
        "Loss",
        "The mean true loss of a served trip, whatever was reported: how much further its car was than the nearest. "
        "It counts competition for cars too, so it is not the cost of privacy.",
        Shown.NEVER,
    ),
    Measure("sigma_before", COST, "Fairness σ before discounts", "The standard deviation of loss over served trips."),
    Measure(
        "sigma_after",
        COST,
        "Fairness σ after discounts",
        "The paper's Definition 1: the standard deviation of loss − ρ·discount over served trips. Lower is fairer. It "
        "depends on ρ, which is `pricing.rho`, and is our assumption.",
        heading="Fairness σ",
        phrase="σ",
    ),
    Measure(
        "discount_exceeds_fare_share",
        "share",
        "Discount exceeds the fare",
        "Of served trips, those whose discount was larger than their fare.",
    ),
    Measure(
        "passenger_retention",
        "share",
        "Passengers on the last day",
        "With several days, the share of passengers who came on the last.",
    ),
    Measure(
        "driver_retention",
        "share",
        "Drivers on the last day",
        "With several days, the share of drivers who came on the last.",
    ),
)

# What `analysis.differences` and `analysis.frontier` add.
OF_TWO_RUNS = (
    _like_for_like("pickup_m", "m", "Pick-up", "the pick-up"),
    _like_for_like("wait_s", "s", "Wait", "the wait"),
    _like_for_like("door_to_door_s", "s", "Door to door", "the time from door to door"),
    _like_for_like("walk_m", "m", "Walk", "the walk"),
    Measure(
        "newly_served_share",
        "share",
        "Newly served",
        "Of the requests in both runs, those that only the policy served.",
    ),
    Measure(
        "no_longer_served_share",
        "share",
        "No longer served",
        "Of the requests in both runs, those that only the baseline served.",
    ),
    Measure(
        "extra_pickup_m",
        "m",
        "Extra pick-up (m)",
        "How much longer the mean pick-up is than the oracle's, over the trips that both served.",
    ),
    Measure(
        "extra_wait_s",
        "s",
        "Extra wait (s)",
        "How much longer the mean wait is than the oracle's, over the trips that both served.",
    ),
    Measure(
        "extra_door_to_door_s",
        "s",
        "Extra time (s)",
        "How much longer the mean time from door to door is than the oracle's, over the trips that both served.",
    ),
    Measure("extra_served_share", "share", "Extra served", "The served share less the oracle's."),
)

# What `analysis.who_pays` and `analysis.strategies` add.
OF_PAYERS = (
    Measure("net_cents", "cents", "Net", "The mean discount less fee of a served trip."),
    Measure("gains_share", "share", "Come out ahead", "Of served trips, those whose discount exceeded their fee."),
    Measure("pool_share", "share", "Part of all discounts", "A group's discounts, over those of all passengers."),
    Measure(
        "extra_loss",
        COST,
        "Extra loss",
        "How much larger the mean loss is than the oracle's, over the trips that both served.",
    ),
    Measure("no_discount_share", "share", "Get none", "Of served trips, those with no discount."),
    Measure("largest_discount_cents", "cents", "Largest discount", "The largest discount on any trip."),
)

# What `analysis.audit` gives for each attack.
OF_AN_ATTACK = (
    Measure(
        "mean_error_m",
        "m",
        "Error, mean (m)",
        "The mean distance from the attacker's guess to the true position. The guess is the point with the least "
        "expected distance. Knowing the node still leaves some 30 m. Under an oracle the error is 0.",
    ),
    Measure(
        "standard_error_m",
        "m",
        "Standard error (m)",
        "The standard error of `mean_error_m`, allowing for one passenger's requests being alike.",
    ),
    Measure(
        "dropoff_mean_error_m",
        "m",
        "Drop-off error, mean (m)",
        "The mean distance from the guess to the true destination. It is 0 at a door, which nothing hides.",
    ),
    Measure(
        "dropoff_standard_error_m", "m", "Drop-off standard error (m)", "The standard error of `dropoff_mean_error_m`."
    ),
    Measure("median_error_m", "m", "Error, median (m)", "The median distance from the guess to the true position."),
    Measure(
        "p10_error_m",
        "m",
        "Most exposed tenth, within (m)",
        "The attacker places a tenth of the requests within this distance.",
    ),
    Measure(
        "node_hit_share", "share", "Names the node", "Of attacked requests, those whose likeliest node is the true one."
    ),
    Measure(
        "mean_area_km2",
        "km²",
        "Area left (km²)",
        "The mean area over which the attacker is still in doubt: that of a uniform belief with the same entropy.",
    ),
    Measure(
        "truth_in_support_share",
        "share",
        "Truth not ruled out",
        "Of attacked requests, those whose true node the belief allows.",
        Shown.NEVER,
    ),
    Measure(
        "in_90_region_share",
        "share",
        "Truth in the 90% region",
        "Of attacked requests, those whose true position lies in the belief's 90% region. Well under 0.9, the "
        "attacker is too sure of itself.",
    ),
)

# What `analysis.regret` gives for each batch. No table compares these, so they are not in MEASURES.
OF_A_BATCH = (
    Measure(
        "regret",
        COST,
        "Regret",
        "A batch's pick-up cost less the oracle's on that same batch, where both make as many matches. It can be "
        "negative, because the oracle's pick-up limit applies to true positions. The oracle drives to the door, so "
        "where passengers walk to the car, regret leaves that walk out.",
    ),
    Measure(
        "bound",
        COST,
        "Bound",
        "The sum of each passenger's round trip to their cloak's centre. It limits the regret of `global-cloaked` in "
        "a batch where every passenger is matched, and `dispatch.max_pickup_m` rules out no pair.",
    ),
)

MEASURES = {measure.name: measure for measure in (*OF_A_RUN, *OF_TWO_RUNS, *OF_PAYERS, *OF_AN_ATTACK)}
HEADLINE = ("served_share", "mean_pickup_m", "mean_wait_s")  # What any short account of a run gives.
