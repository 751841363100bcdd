"""What each column of each log means, and what the provider knows of it. docs/reference/logs.md is made from this.

To add a column, give it a row here. A test compares these rows with the logs of real runs.
"""

from typing import NamedTuple

from ..model.logbook import STATES
from .measures import COST


class Column(NamedTuple):
    name: str
    meaning: str
    provider: str = ""  # What the provider knows of it. In `trips` each column says so, and elsewhere the log does.
    only: str = ""  # When the log has it, if not always, as in "with bookings".
    unit: str = ""  # Needed only if the name does not end in it.


class Log(NamedTuple):
    """One table of a run, which its folder holds as NAME.parquet."""

    name: str
    row: str  # Completes "It has one row for each".
    provider: str
    columns: tuple[Column, ...]
    only: str = ""


_PLANS = "with shared rides or a lookahead"
_STOPS = "with public stops, and not under an oracle"
_REFUSALS = "if passengers can refuse a match"
_LEAVES_AT_CLOAK = 'with `privacy.leave = "cloak"`'

# What the provider knows of a column of trips.
HIDDEN = "Hidden"
TRACKED = "Seen only by `tracking`"
_KNOWN = "Known"
_NOT_AT_STOPS = "Known, unless passengers meet the car at a stop"
_CLOAK = "Evidence for every attack"
_DROPOFF = "Evidence for `history`"
_COMBINED = "Evidence for `combined`"

_REQUEST = (
    Column("trip_id", "The request's number, from 0 in order of `request_s`.", _NOT_AT_STOPS),
    Column("passenger_id", "Who made the request.", "Known, unless pseudonyms are per trip"),
    Column("request_s", "When the passenger wished to travel. For a booking, the time booked.", _NOT_AT_STOPS),
    Column(
        "sent_s",
        "When the request was sent, which a long walk to a stop delays. For a booking, the time booked.",
        _KNOWN,
    ),
    Column("booked_at_s", "When the booking was made, which may be before the start.", _KNOWN, "with bookings"),
    Column(
        "earliest_s",
        "The earliest time at which the provider lets the ride begin.",
        _KNOWN,
        "if passengers meet the car at a stop, or at a meeting point with a hold",
    ),
    Column("day", "The day of the request, from 0.", _NOT_AT_STOPS),
    Column("warm_up", "Whether the request was made in the warm-up, which measures leave out.", _NOT_AT_STOPS),
    Column("party_size", "How many seats the request needs.", _KNOWN, _PLANS),
    Column("is_private", "Whether the passenger hides.", _KNOWN, "if `privacy.share` is below 1"),
    Column(
        "is_liar",
        "Whether the passenger lies about losses. Under your own `decisions.report`, a liar is anyone who at least "
        "once claimed something other than their true loss.",
        HIDDEN,
        "if passengers can lie",
    ),
)
_PLACES = (
    Column("origin_node", "The node to which the passenger's true position snaps.", HIDDEN),
    Column("origin_lon", "The longitude of the passenger's true position.", HIDDEN),
    Column("origin_lat", "The latitude of the passenger's true position.", HIDDEN),
    Column("destination_node", "The node to which the true destination snaps.", HIDDEN),
    Column("destination_lon", "The longitude of the true destination.", HIDDEN),
    Column("destination_lat", "The latitude of the true destination.", HIDDEN),
    Column("pickup_node", "Where the car fetches the passenger: the door, a meeting point or a stop.", TRACKED),
    Column("dropoff_node", "Where the car lets them out. From door to door it is `destination_node`.", _DROPOFF),
    Column("cloak_node", "The node nearest to the cloak's centre. At a public stop, the stop.", _CLOAK),
    Column("cloak_lon", "The longitude of the cloak's centre.", _CLOAK),
    Column("cloak_lat", "The latitude of the cloak's centre.", _CLOAK),
    Column("cloak_area_km2", "The cloak's area, and 0 at a stop. An oracle's run lists cloaks, but uses none.", _CLOAK),
    Column("dropoff_cloak_node", "The node nearest to the centre of the drop-off's cloak.", _DROPOFF, _LEAVES_AT_CLOAK),
    Column("dropoff_cloak_lon", "The longitude of the drop-off cloak's centre.", _DROPOFF, _LEAVES_AT_CLOAK),
    Column("dropoff_cloak_lat", "The latitude of the drop-off cloak's centre.", _DROPOFF, _LEAVES_AT_CLOAK),
    Column("dropoff_cloak_area_km2", "The area of the drop-off's cloak.", _DROPOFF, _LEAVES_AT_CLOAK),
)
_MATCH = (
    Column("outcome", "How the request ended. The outcomes are listed below.", _COMBINED),
    Column("reason", "Why it was not served.", _COMBINED),
    Column("first_batch", "The first batch that the request was in.", _KNOWN),
    Column("last_batch", "The last batch that it was in.", _KNOWN),
    Column("declines", "How often a driver declined it. A driver goes by the way to the cloak.", _KNOWN),
    Column("batch", "The batch that matched it, if it was served or cancelled.", _KNOWN),
    Column("matched_s", "The time of that match.", _KNOWN),
    Column("driver_id", "The matched driver.", _KNOWN),
    Column("driver_node", "The node from which that driver set off for the pick-up.", _KNOWN),
    Column("refused_node", "From where the driver of a refused match would have set off.", _COMBINED, _REFUSALS),
    Column("refused_set_off_s", "When that driver would have set off.", _COMBINED, _REFUSALS),
    Column("cancelled_s", "When the passenger cancelled. The driver then halts on the way to them.", _COMBINED),
)
_RIDE = (
    Column("pickup_s", "When boarding began.", TRACKED),
    Column("dropoff_s", "When the car reached the drop-off.", "Follows from `back_s`, unless a hold hides it"),
    Column(
        "held_until_s",
        "Until when the driver had to stay out of the provider's view.",
        _KNOWN,
        "with `privacy.hold`, if taxis come to the door and there is no lookahead",
    ),
    Column("back_s", "When the driver was back in the provider's view.", "Evidence for `timing`"),
    Column("wait_s", "The time from `request_s` to the pick-up.", f"{TRACKED}, and hidden at a stop"),
    Column("ride_s", "The time from the end of boarding to the drop-off.", TRACKED),
    Column("door_to_door_s", "The time from the wish to travel until the passenger is at their destination.", HIDDEN),
    Column("pickup_m", "The length of the driver's route to the pick-up.", TRACKED),
    Column("trip_m", "The length of the direct route from the pick-up to the drop-off.", TRACKED),
    Column("metered_m", "`trip_m` as the meter shows it, which `map.detour_noise` scatters.", TRACKED),
    Column("pickup_walk_m", "The walk to the pick-up.", HIDDEN),
    Column("walk_m", "The walks at both ends together.", HIDDEN),
    Column("shared", "Whether the car drove with another request on board too.", _KNOWN, _PLANS),
    Column("diverted", "Whether the passenger spent time on board for another request's stop.", _KNOWN, _PLANS),
    Column("direct_s", "The planned time of the direct trip.", _KNOWN, _PLANS),
    Column("delay_s", "`ride_s` less `direct_s`.", _KNOWN, _PLANS),
    Column("wait_promise_broken", "Whether the wait was longer than promised.", _KNOWN, _PLANS),
    Column("delay_promise_broken", "Whether the delay was longer than promised.", _KNOWN, _PLANS),
)
_MONEY = (
    Column(
        "loss",
        "The cost from the matched driver to the passenger, less that from the nearest idle driver. It includes the "
        "trip's detours in `delays`.",
        HIDDEN,
        unit=COST,
    ),
    Column(
        "reported_loss",
        "The loss as the provider took it, by `pricing.loss_report`.",
        "Evidence for `loss-report`",
        unit=COST,
    ),
    Column("match_loss", "`loss` without the detours.", _KNOWN, _PLANS, COST),
    Column("match_reported_loss", "`reported_loss` without the detours.", _KNOWN, _PLANS, COST),
    Column("contribution", "How much the best matching's cost changes without this passenger.", _KNOWN, unit=COST),
    Column("driver_contribution", "How much that cost changes without the matched driver.", _KNOWN, unit=COST),
    Column("surge", "The factor by which the fare was multiplied.", _KNOWN),
    Column("fare_cents", "The fare. Like each amount below, it is 0 unless served.", "Evidence for `fare`"),
    Column("metered_fare_cents", "What the meter would have charged.", TRACKED, "with quoted fares"),
    Column("commission_cents", "The platform's part of the fare.", "Evidence for `fare`"),
    Column("fee_cents", "The passenger's privacy fee.", _KNOWN),
    Column("discount_cents", "The passenger's discount in the end, with that for detours.", "Follows from the reports"),
    Column("driver_discount_cents", "The driver's discount in the end.", _KNOWN),
)

_TRIPS = Log(
    "trips",
    "request, in order of time. `demand.keep` adds your own columns",
    "The last column says what the provider knows of a private passenger. A hidden value is still known where it "
    "equals a known one, as the destination's node is after a ride to the door. With quoted fares or stops, the "
    "provider knows the drop-off even of an unserved request. With shared rides or a lookahead, it sees all that "
    "`tracking` does. Of an open passenger it knows both ends. At stops, an attacker gets the requests in the order "
    "of `sent_s`, with new ids.",
    (*_REQUEST, *_PLACES, *_MATCH, *_RIDE, *_MONEY),
)
_LEGS = Log(
    "legs",
    "stretch of a driver's time in one state. A driver's legs leave no gaps",
    "The provider sees all legs between rides, and where and when a ride's first leg starts and its last ends. "
    "`tracking` sees the rest.",
    (
        Column("driver_id", "The driver."),
        Column("state", "What the driver was doing. The states are listed below."),
        Column("start_s", "When the leg began."),
        Column("end_s", "When it ended."),
        Column("from_node", "Where it began."),
        Column("to_node", "Where it ended."),
        Column("distance_m", "The distance driven."),
        Column("trip_id", "The trip that the leg served. In a shared car, the one whose stop the car was heading for."),
        Column("on_board", "How many passengers were on board, counting each member of a party.", only=_PLANS),
        Column("trips_on_board", "The list of their trips.", only=_PLANS),
    ),
)
_LEDGER = Log(
    "ledger",
    "movement of money that is not 0, in order of time. Each batch's rows add up to 0",
    "These are the provider's own books. They show it each fare, and when the driver was back.",
    (
        Column("time_s", "When the money moved."),
        Column("batch", "The batch to which the movement belongs."),
        Column("agent_type", "`passenger`, `driver` or `platform`."),
        Column("agent_id", "The passenger's or driver's id, or `platform`."),
        Column("trip_id", "The trip. It is empty for a `fee_share`, which belongs to a whole batch."),
        Column("kind", "What the money is for. The kinds are listed below."),
        Column("amount_cents", "What the agent got. It is negative if they paid."),
    ),
)
_OUR_TOTALS = "These are our totals of the other logs, over the whole run with its warm-up. No attack reads them."
_PASSENGERS = Log(
    "passengers",
    "passenger",
    _OUR_TOTALS,
    (
        Column("passenger_id", "The passenger."),
        Column("requests", "How many requests they made."),
        Column("served", "How many of those were served."),
        Column("cloak_area_km2", "The mean area of their cloaks."),
        Column("wait_s", "The sum of the waits of their served trips."),
        Column("pickup_m", "The sum of those trips' pick-up distances."),
        Column("trip_m", "The sum of those trips' lengths."),
        Column("loss", "The sum of those trips' true losses.", unit=COST),
        Column("fare_cents", "The fares that they paid."),
        Column("fee_cents", "The privacy fees that they paid."),
        Column("discount_cents", "The discounts that they got."),
        Column("balance_cents", "Discounts less fares and fees."),
    ),
)
_DRIVERS = Log(
    "drivers",
    "driver",
    _OUR_TOTALS,
    (
        Column("driver_id", "The driver."),
        Column("seats", "The passenger seats of their car.", only=_PLANS),
        Column("rides", "How many requests they served."),
        Column("on_shift_s", "Their time in any state but `off`."),
        *(Column(f"{state}_s", f"Their time in the state `{state}`.") for state in STATES if state != "off"),
        Column("empty_m", "The distance that they drove en route or repositioning."),
        Column("repositioning_m", "The distance that they drove repositioning."),
        Column("occupied_m", "The distance that they drove with a passenger."),
        Column("fare_cents", "Their fares, after commission."),
        Column("discount_cents", "The discounts that they got."),
        Column("balance_cents", "Those fares plus discounts."),
        Column("earnings_per_hour_cents", "That balance for each hour on shift."),
    ),
)
_BATCHES = Log(
    "batches",
    "batch",
    "The provider knows all of it but `pickup_cost`, a sum of true distances that only we record.",
    (
        Column("batch", "The batch's number. Batch n falls n times `dispatch.window_s` after the start."),
        Column("time_s", "When it fell."),
        Column("passengers", "How many requests were in it."),
        Column("idle_drivers", "How many drivers were idle. A car that is on offer while under way does not count."),
        Column("matches", "How many requests got a driver."),
        Column("centre_cost", "The total cost of those matches, to the cloaks' centres.", unit=COST),
        Column("pickup_cost", "Their total cost to the true pick-ups.", unit=COST),
        Column("best_matches", "How many pairs the best matching on the cloaks' centres has."),
        Column("best_cost", "The cost of that best matching, which is the paper's W.", unit=COST),
        Column("fee_cents", "The batch's privacy fees, as paid in the end."),
        Column("passenger_pool_cents", "The part of them that went to passengers."),
        Column("driver_pool_cents", "The part that went to drivers."),
        Column("platform_cents", "The part that the platform kept."),
    ),
)
_OFFERS = Log(
    "offers",
    "choice that a passenger made among drivers",
    "The provider knows it all. It is evidence for `voronoi`.",
    (
        Column("batch", "The batch in which the choice was made."),
        Column("trip_id", "The passenger's request."),
        Column("driver_ids", "The drivers shown. It is empty if they were all on offer whom nobody had chosen yet."),
        Column("beta", "The passenger chose with weight exp(−beta × cost). If it is infinite, they took the nearest."),
        Column("chosen_driver_id", "The driver whom they chose."),
    ),
)
_IDLE = Log(
    "idle",
    "change in the idle drivers that a batch saw",
    "The provider knows it all. It is evidence for `voronoi` and `loss-report`.",
    (
        Column("batch", "The first batch that saw the change."),
        Column("driver_id", "The driver."),
        Column("node", "Where the driver is on offer from then on. It is empty if they are no longer idle."),
    ),
)
_DELAYS = Log(
    "delays",
    "detour that a cloak caused another passenger",
    "The provider knows it, because these cars show it their stops.",
    (
        Column("batch", "The batch that caused the detour, and whose pool repays it."),
        Column("trip_id", "The trip that was delayed."),
        Column("cause_trip_id", "The trip whose cloak caused the detour."),
        Column("loss", "The true detour.", unit=COST),
        Column("reported_loss", "The detour as the provider took it.", unit=COST),
        Column("cause_cancelled", "Whether the trip that caused it was cancelled. The detour is then no loss."),
    ),
    _PLANS,
)
_ATTENDANCE = Log(
    "attendance",
    "agent and day",
    "The provider sees who comes, which says nothing of where they stood.",
    (
        Column("day", "The day, from 0."),
        Column("agent_type", "`passenger` or `driver`."),
        Column("agent_id", "The passenger's or driver's id."),
        Column("came", "Whether they took part on that day."),
    ),
    "with several days",
)
_PUBLIC_STOPS = Log(
    "stops",
    "public stop",
    "It is public.",
    (
        Column("stop_id", "The stop's id."),
        Column("name", "Its name, if it has one."),
        Column("node", "The node at which it stands."),
        Column("lon", "The longitude of the stop's node."),
        Column("lat", "The latitude of the stop's node."),
        Column("cell_nodes", "How many nodes have this as their stop. They are its cell."),
        Column("spread_m", "The mean straight distance of those nodes from their middle."),
        Column("small", "Whether that spread is under an eighth of `privacy.max_walk_m`, so that it hides little."),
    ),
    _STOPS,
)
_CELLS = Log(
    "cells",
    "node that has a stop within reach",
    "It is public.",
    (
        Column("node", "The node."),
        Column("stop_id", "The stop that is nearest to it on foot."),
        Column("stop_node", "That stop's node."),
        Column("walk_m", "The walk between the two."),
    ),
    _STOPS,
)
_LIKELIHOODS = Log(
    "likelihoods",
    "different report whose likelihood is kept. An audit reads it in place of your mechanism's file",
    "The provider could work it out, since it knows the mechanism.",
    (
        Column("cloak_trip_ids", "The trips that sent this report for their pick-up."),
        Column("dropoff_cloak_trip_ids", "The trips that sent it for their drop-off."),
        Column("x_edges_m", "The edges of a grid's cells, east of the map's middle."),
        Column("y_edges_m", "Their edges north of it."),
        Column(
            "mass", "Each cell's weight, up to a constant, as bytes of little-endian 16-bit floats by x and then y."
        ),
    ),
    "with your own mechanism",
)

_OF_EVERY_RUN = (_TRIPS, _LEGS, _LEDGER, _PASSENGERS, _DRIVERS, _BATCHES, _OFFERS, _IDLE)
LOGS = {log.name: log for log in (*_OF_EVERY_RUN, _DELAYS, _ATTENDANCE, _PUBLIC_STOPS, _CELLS, _LIKELIHOODS)}

AUDIT = Log(
    "audit",
    "attacked request and attack",
    "The scores come from true positions, which no attack is given.",
    (
        Column("trip_id", "The request that was attacked."),
        Column("passenger_id", "Its passenger."),
        Column("attack", "The attack's name."),
        Column("error_m", "The distance from the attack's guess to the true position."),
        Column(
            "dropoff_error_m", "The same for the destination. It is 0 at a door, and else empty for your own attack."
        ),
        Column("area_km2", "The area over which the attacker is still in doubt."),
        Column("guess_lon", "The longitude of the guess."),
        Column("guess_lat", "The latitude of the guess."),
        Column("truth_in_support", "Whether the attacker's belief allows the true node."),
        Column("node_hit", "Whether the likeliest node is the true one."),
        Column("in_90_region", "Whether the belief's 90% region holds the true position."),
    ),
    "after `cloakride audit`",
)

LEG_STATES = {
    "idle": "Standing, and free for a match.",
    "en_route": "Driving to a pick-up with nobody on board.",
    "boarding": "Standing while a passenger gets in or out.",
    "occupied": "Driving with a passenger.",
    "repositioning": "Driving to another place to wait. The driver can be matched on the way.",
    "waiting": "Standing until a passenger is ready, or at a cancelled ride's stop to keep to the timetable.",
    "held": "Staying out of the provider's view after a ride, under `privacy.hold`.",
    "off": "Not on shift.",
}
LEDGER_KINDS = {
    "fee": "At the match, the passenger pays the privacy fee.",
    "discount": "At the match, the passenger and the driver each get their part of the batch's fees.",
    "delay_discount": "A passenger is repaid for a detour, from the fees of the batch that caused it.",
    "fee_share": "The platform gets what is left of a batch's fees.",
    "fare": "Once the driver is back in view, the passenger pays the fare. The driver gets it less commission.",
    "commission": "At the same moment, the platform gets its part of the fare.",
    "fee_refund": "A passenger who cancels gets the fee back.",
    "discount_reversal": "That passenger and their driver give their discounts back.",
    "fee_share_reversal": "The platform pays or gets the difference between those two.",
    "discount_adjustment": "Once its last ride is over, a batch with a cancellation is shared out again. This is "
    "the change in an agent's discount.",
    "fee_share_adjustment": "The change in the platform's part, when that happens.",
}
