"""The sections of a scenario that the scheme's own functions read."""

from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator

from ..common.errors import suggest
from ..common.key_declaration import Function, Metres, Number, Price, Seconds, Section, Share, Whole, key

MAX_AREA_KM2 = 1000.0
Shape = Literal["square", "circle", "grid", "laplace"]
SHAPES = get_args(Shape)
GRAPH_EXPONENTIAL = "graph-exponential"


def _strategy_or_rule(value: object) -> object:
    known = ("loss", "contribution", "joint", "level")
    if isinstance(value, str) and value not in known and ".py:" not in value and not value.startswith("python:"):
        raise ValueError(f"there is no such strategy. {suggest(value, [*known, 'file.py:name'])}")
    return value


def _shape_or_mechanism(value: object) -> object:
    """Check what can be checked without running a user's file."""
    if not isinstance(value, str):
        if not (hasattr(value, "draw") and hasattr(value, "likelihood")):
            raise ValueError("should be a name in quotes, or a mechanism with the methods draw and likelihood")
        return value
    known = [*SHAPES, GRAPH_EXPONENTIAL]
    if value.endswith(".py"):
        raise ValueError(f"add the mechanism's name, as in {value}:MyMechanism")
    if value not in known and ".py:" not in value and not value.startswith("python:"):
        raise ValueError(f"there is no such shape. {suggest(value, [*known, 'file.py:name'])}")
    return value


class Dispatch(Section):
    """How the provider matches passengers with drivers."""

    policy: Function = key(
        "global-cloaked",
        "The rule that matches passengers with drivers: `greedy-cloaked`, `global-cloaked`, `oracle-optimal`, "
        "`expected-cloaked`, `shortlist-cloaked` or `random-cloaked`. Name your own as `file.py:name`, or by its "
        "installed name.",
    )
    window_s: Number = key(
        30.0,
        "The time between batches. In each batch, the provider matches the requests that are waiting.",
        ge=0.01,
        le=86_400,
    )
    max_pickup_m: Metres = key(
        2500.0,
        "A driver is on offer to a passenger only if the route to the cloak's centre is at most this long. The true "
        "pick-up can be longer.",
    )
    lookahead_s: Seconds = key(
        0.0,
        "A busy one-seat car that will be free within this time can already be given its next ride. With 0, only idle "
        "cars are matched.",
    )
    max_wait_s: Seconds | None = key(
        None,
        "With shared rides or a lookahead, the longest wait for the pick-up that the provider promises. If unset, it "
        "is 600 with shared rides, and otherwise there is no promise.",
        example=600,
    )
    max_delay_s: Seconds | None = key(
        None,
        "With shared rides, the provider promises that a ride takes at most this much longer than the direct trip. If "
        "unset, it is 600.",
        example=600,
    )
    max_delay_share: Number | None = key(
        None,
        "With shared rides, a second limit on that delay, as a share of the direct trip's time. The tighter of the "
        "two holds.",
        example=0.4,
        ge=0,
    )
    buffer_s: Seconds = key(
        0.0, "The provider plans to keep each promise, and to meet each booking, with this much time to spare."
    )
    time_weight: Share = key(
        0.5,
        "With shared rides or a lookahead, how a pair's cost weighs passengers' lost time against added driving. "
        "Beyond the leg to the pick-up, 0 counts only driving and 1 only time.",
        unit="share",
    )
    wait_bonus: Number = key(
        0.0,
        "Takes this much off a request's cost for each second that it has waited. When cars are short, far requests "
        "are then not passed over until they expire.",
        unit="cost for each second waited",
        ge=0,
        le=1e4,
    )
    booking_lead_s: Seconds | None = key(
        None,
        "How long before its time a booking enters the batches. If unset, it is the time to drive "
        "`dispatch.max_pickup_m`, at most half an hour, plus one window and `dispatch.buffer_s`.",
        example=600,
    )
    shortlist_size: Whole = key(
        3, "Under `shortlist-cloaked`, the most drivers from whom a passenger chooses.", unit="drivers", ge=1, le=50
    )
    choice_beta: Number | None = key(
        None,
        "Under `random-cloaked`, how strongly a passenger prefers near drivers. Each driver's weight is exp(-beta * "
        "cost), so with 0 all are equally likely.",
        unit="1 / cost",
        unset_by_route=(0.005, 0.04),
        ge=0,
    )
    options: dict[str, Any] = key({}, "Any settings for your own policy, which reads them as `batch.settings.options`.")


class Privacy(Section):
    """How passengers hide where they are."""

    share: Share = key(
        1.0,
        "The share of passengers who hide. The others are open: they send their true position, pay no fee, and ride "
        "from door to door.",
    )
    shape: Annotated[Any, BeforeValidator(_shape_or_mechanism)] = key(
        "square",
        "How a cloak is drawn around the true position: `square`, `circle`, `grid`, `laplace` or `graph-exponential`. "
        "Name your own mechanism as `file.py:name`.",
        names_code=True,
    )
    mean_area_km2: Number = key(
        0.25,
        "The mean area of a cloak. Each passenger draws their own area once, with a standard deviation of a third of "
        "this.",
        ge=0,
        le=MAX_AREA_KM2,
    )
    area_step_km2: Number | None = key(
        None,
        "Rounds each passenger's area to a multiple of this, so that the area does not identify them. 0 means no "
        "rounding. If unset, it is half the mean area with per-trip pseudonyms, and otherwise 0.",
        example=0.125,
        ge=0,
        le=MAX_AREA_KM2,
    )
    reuse_cloaks: bool = key(
        False,
        "A passenger sends the same cloak each time from the same place, so that several cloaks cannot narrow that "
        "place down.",
    )
    place_radius_m: Metres = key(
        150.0, "With `privacy.reuse_cloaks`, positions this close to each other count as one place."
    )
    pseudonyms: Literal["per-passenger", "per-trip"] = key(
        "per-passenger",
        "Whether a passenger keeps one id, or has a new one for each trip. With `per-trip`, the provider cannot link "
        "requests by their id.",
    )
    meet: Literal["door", "cloak", "stop"] = key(
        "door",
        "Where the car fetches a private passenger. It comes to their `door`, or they walk to the node at the centre "
        "of their `cloak`, or to the nearest public `stop`.",
    )
    leave: Literal["door", "cloak", "stop"] = key(
        "door",
        "Where the car lets a private passenger out: at the destination's `door`, at the centre of a `cloak` around "
        "it, or at the nearest public `stop`. They walk the rest.",
    )
    stops: Path | None = key(
        None,
        "An operator's public stops, as a table, GTFS or MATSim's transit schedule. If unset, stops are chosen from "
        "the map.",
        example="stops.txt",
    )
    max_walk_m: Number = key(
        500.0,
        "The longest walk to or from a public stop. Chosen stops are spaced to keep it. A trip with no stop in reach "
        "is skipped.",
        ge=10,
        le=10_000,
    )
    call_ahead_s: Seconds = key(
        120.0, "A passenger who walks to a public stop sends the request this long before they get there."
    )
    walk_kph: Number = key(4.8, "How fast passengers walk to and from stops and meeting points.", ge=0.5, le=30)
    hold: Literal["none", "cloak"] = key(
        "none",
        "With `cloak`, the driver stays out of the provider's view until the ride would have ended from the slowest "
        "spot in the cloak. A ride's duration then says little about the pick-up. At a meeting point, the car instead "
        "waits as long as the longest walk would take.",
    )

    @property
    def uses_stops(self) -> bool:
        return "stop" in (self.meet, self.leave)

    @property
    def has_walks(self) -> bool:
        return (self.meet, self.leave) != ("door", "door")

    @property
    def knows_passengers(self) -> bool:
        """Whether the provider can tell by id which requests are one person's."""
        return self.pseudonyms == "per-passenger"

    @property
    def size_step_km2(self) -> float:
        """The step to which requirements are rounded. An area of one's own would give a pseudonym away."""
        if self.area_step_km2 is not None:
            return self.area_step_km2
        return self.mean_area_km2 / 2 if self.pseudonyms == "per-trip" else 0.0


class Pricing(Section):
    """Fees, discounts and fares, in units of your currency. The logs count its cents."""

    fee_per_km2: Price = key(
        2.0,
        "The privacy fee that a matched passenger pays for each km² of their cloak.",
        unit="money for each km²",
        money_only=True,
    )
    passenger_share: Share = key(
        0.5,
        "The part of a batch's fees that goes back to its passengers as discounts. It is the paper's gamma.",
        money_only=True,
    )
    driver_share_of_rest: Share = key(
        0.5,
        "The drivers' part of the fees that do not go to passengers. The platform keeps the remainder. It is the "
        "paper's kappa.",
        unit="share",
        money_only=True,
    )
    strategy: Annotated[Function, BeforeValidator(_strategy_or_rule)] = key(
        "joint",
        "How a batch's discounts are shared among its passengers: by `loss`, by `contribution`, by a `joint` blend of "
        "the two, or to bring the largest losses down to one `level`. Name your own rule as `file.py:name`.",
        money_only=True,
    )
    on_cancel: Literal["reshare", "platform"] = key(
        "reshare",
        "What follows a cancellation. With `reshare`, the batch's fees are shared out again among those who rode. "
        "With `platform`, the others' discounts stand, and the platform takes the difference.",
        money_only=True,
    )
    loss_weight: Share = key(
        0.5,
        "In the `joint` strategy, the weight of loss against contribution. It is the paper's lambda.",
        unit="share",
        money_only=True,
    )
    loss_report: Literal["exact", "bucketed", "capped", "estimated"] = key(
        "exact",
        "What the provider takes as a passenger's loss: the `exact` report, the report `bucketed` down to whole "
        "steps, the report `capped` at the most that the cloak allows, or a mean over the cloak, `estimated` with no "
        "report.",
    )
    loss_step: Number | None = key(
        None,
        "The step to which `bucketed` reports of losses are rounded down.",
        unit="cost",
        unset_by_route=(250, 30),
        ge=0.001,
        le=1e6,
    )
    rho: Number | None = key(
        None,
        "How much loss one cent of discount makes up for. The fairness measure and the `level` strategy use it. The "
        "paper gives no value, so ours is an assumption.",
        unit="cost for each cent",
        unset_by_route=(10, 1),
        ge=0,
        money_only=True,
    )
    fare_basis: Literal["meter", "quote"] = key(
        "meter",
        "With `meter`, the fare is that of the ride as driven. With `quote`, it is that of the planned route from the "
        "cloak's node, so it does not give the pick-up away.",
        money_only=True,
    )
    base_fare: Price = key(
        2.5, "The part of the fare that every ride pays, whatever its length.", unit="money", money_only=True
    )
    fare_per_km: Price = key(1.2, "The fare for each kilometre on board.", unit="money for each km", money_only=True)
    fare_per_minute: Price = key(
        0.3, "The fare for each minute driven with the passenger.", unit="money for each minute", money_only=True
    )
    shared_discount: Share = key(
        0.0, "The part taken off the fare of a ride that had another request on board.", unit="share", money_only=True
    )
    commission: Share = key(
        0.25, "The platform's part of each fare. The driver gets the rest.", unit="share", money_only=True
    )
    surge_max: Number = key(
        1.0,
        "The highest factor by which surge may multiply a fare. With 1, there is no surge.",
        unit="none",
        ge=1,
        le=100,
    )
    surge_slope: Number = key(
        0.5,
        "How fast surge rises. With r requests for each idle driver nearby, the factor is 1 + slope * (r - 1), and at "
        "least 1.",
        unit="none",
        ge=0,
        le=100,
    )
    surge_radius_m: Metres = key(
        1000.0, "Surge counts the requests and idle drivers within this distance of a cloak's centre."
    )


class Behaviour(Section):
    """How agents decide. All of it is off by default, and every value is an assumption."""

    patience_spread: Number = key(
        0.0,
        "How much patience differs between passengers, as the standard deviation of its logarithm. The median is "
        "`demand.patience_s`.",
        unit="none",
        ge=0,
        le=2,
    )
    refuse_after_s: Seconds | None = key(
        None,
        "The median passenger refuses a match, and leaves, if the car would take longer than this to come. If unset, "
        "nobody refuses.",
        example=600,
    )
    cancel_after_s: Seconds | None = key(
        None,
        "The median passenger cancels if the car has not come this long after the match. If unset, nobody cancels.",
        example=480,
    )
    tolerance_spread: Number = key(
        0.4,
        "How much the times of `behaviour.refuse_after_s` and `behaviour.cancel_after_s` differ between passengers, "
        "as the standard deviation of their logarithm.",
        unit="none",
        ge=0,
        le=2,
    )
    decline_at_m: Metres | None = key(
        None,
        "Drivers decline half the matches whose cloak is this far away, and 94% of those twice as far. If unset, "
        "nobody declines.",
        example=2000,
        gt=0,
    )
    price_sensitivity: Number = key(
        0.0,
        "How much surge puts passengers off. One books with a chance of 1 / surge to this power, so with 1 a doubled "
        "fare loses half of them.",
        unit="none",
        ge=0,
        le=100,
    )
    liar_share: Share = key(0.0, "The share of passengers who overstate every loss that they report.")
    overstate_m: Metres = key(
        1000.0, "What a liar adds to each loss. With fastest routes, they add the seconds that so many metres take."
    )
    everyone_returns: bool = key(
        False, "With several days, every passenger and driver comes on each day, whatever happened before."
    )
    memory: Share = key(
        0.5,
        "With several days, how much earlier days weigh when an agent decides whether to come. With 0.7, yesterday "
        "counts for 30% and the days before it for 70%.",
        unit="share",
    )
    wait_cost_per_hour: Price = key(
        15.0, "With several days, what an hour of waiting adds to a passenger's burden.", unit="money for each hour"
    )
    unserved_cost: Price = key(
        5.0, "With several days, what an unserved request adds to a passenger's burden.", unit="money"
    )
    tolerated_cost: Price = key(
        3.0,
        "With several days, half the passengers come back if a request has burdened them this much on average. The "
        "burden is waiting, unserved requests and fees, less discounts.",
        unit="money",
        gt=0,
    )
    wanted_per_hour: Price = key(
        8.0,
        "With several days, half the drivers come back if they have earned this much an hour, discounts included.",
        unit="money for each hour",
        gt=0,
    )


class Decisions(Section):
    """Your own functions in place of the built-in decisions, each as `file.py:name` or an installed name."""

    patience: Function | None = key(
        None, "Your own rule for how many seconds a passenger waits for a match.", example="rules.py:patience"
    )
    surge: Function | None = key(
        None, "Your own rule for the factor by which a fare is multiplied.", example="rules.py:surge"
    )
    book: Function | None = key(
        None, "Your own rule for whether a passenger books at the quoted surge.", example="rules.py:book"
    )
    decline: Function | None = key(
        None, "Your own rule for whether a driver declines a match.", example="rules.py:decline"
    )
    refuse: Function | None = key(
        None, "Your own rule for whether a passenger refuses a match and leaves.", example="rules.py:refuse"
    )
    cancel: Function | None = key(
        None,
        "Your own rule for how many seconds after the match a passenger cancels, if the car has not come.",
        example="rules.py:cancel",
    )
    report: Function | None = key(
        None, "Your own rule for the loss that a passenger claims.", example="rules.py:report"
    )
    passenger_returns: Function | None = key(
        None, "Your own rule for whether a passenger takes part on another day.", example="rules.py:returns"
    )
    driver_returns: Function | None = key(
        None, "Your own rule for whether a driver works on another day.", example="rules.py:works"
    )
