"""How a scenario key is declared, and the sections of a scenario that the scheme's own functions read."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from ..common.errors import suggest

MAX_AREA_KM2 = 1000.0
_LIMITS = {"ge", "gt", "le", "lt", "min_length", "max_length"}


def _no_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


Number = Annotated[float, BeforeValidator(_no_flag)]
Whole = Annotated[int, BeforeValidator(_no_flag)]
Share = Annotated[Number, Field(ge=0, le=1)]
Price = Annotated[Number, Field(ge=0, le=1e6)]
Seconds = Annotated[Number, Field(ge=0, le=86_400)]
Metres = Annotated[Number, Field(ge=0, le=1e6)]
Function = str | Callable[..., Any]  # A name, `file.py:name`, or from Python the function itself.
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


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Traits(NamedTuple):
    """What a key's type does not tell. Each default is the safe one, so most keys declare none of these.

    That a key holds a path, a function, text or a table follows from its type.
    """

    # The keys that name the same thing in another way, the strongest first. Any of them overrules this one.
    rivals: tuple[str, ...] = ()
    # The value that is filled in if neither this key nor a rival is set.
    unset: Any = None
    # For a key in units of cost: the values that are filled in with shortest and with fastest routes.
    unset_by_route: tuple[float, float] | None = None
    # It changes nothing on the road, so a finished run can be settled again under another value.
    money_only: bool = False
    # A key of [demand] that applies once the trip file is read, so a cached reading serves any value.
    after_reading: bool = False
    # It only says where the roads come from, so in a run's fingerprint the roads themselves stand for it.
    map_source: bool = False
    # It names a user's object as `file.py:name`, although its type is not `Function`.
    names_code: bool = False


def key(default: Any, description: str, *, example: Any = None, **traits_and_limits: Any) -> Any:
    """Declare a scenario key. This is the only place where a new key needs to be named.

    Args:
        default: Its value if it is not given.
        description: A sentence for users. A value that is filled in when the key is unset is added to it.
        example: Stands in for a default of None in `cloakride init`, unless a value is filled in.
        traits_and_limits: Any of `Traits`, and pydantic's limits, such as `ge` and `le`.
    """
    declared = {name: value for name, value in traits_and_limits.items() if name in Traits._fields}
    limits = {name: value for name, value in traits_and_limits.items() if name not in declared}
    if unknown := limits.keys() - _LIMITS:
        raise TypeError(f"key() has no trait or limit {unknown.pop()!r}.")
    traits = Traits(**declared)
    if traits.unset is not None:
        example = traits.unset
        description += f" Unset: {traits.unset}."
    if traits.unset_by_route:
        example, if_fastest = traits.unset_by_route
        description += f" Unset: {example} with shortest routes, {if_fastest} with fastest."
    examples = None if example is None else [example]
    return Field(default, description=description, examples=examples, json_schema_extra=declared, **limits)


class Dispatch(Section):
    """How the provider matches."""

    policy: Function = key("global-cloaked", "A built-in or installed policy, or file.py:name.")
    window_s: Number = key(30.0, "Time between batches.", ge=0.01, le=86_400)
    max_pickup_m: Metres = key(2500.0, "Longest route from a driver to a cloak's centre that is on offer.")
    lookahead_s: Seconds = key(0.0, "A one-seat car that will be free within this time can be given its next ride.")
    max_wait_s: Seconds | None = key(
        None, "With shared or next rides: the longest wait that is promised. Unset: 600 if shared.", example=600
    )
    max_delay_s: Seconds | None = key(
        None, "With shared rides: the most that a ride may take over the direct trip. Unset: 600.", example=600
    )
    max_delay_share: Number | None = key(
        None, "With shared rides: the same limit as a share of the direct trip. The tighter holds.", example=0.4, ge=0
    )
    buffer_s: Seconds = key(0.0, "Plans keep each promise, and meet each booking, with this much time to spare.")
    time_weight: Share = key(0.5, "With shared or next rides: the weight of people's time against driving, in a cost.")
    wait_bonus: Number = key(
        0.0,
        "When cars are short: the metres or seconds of cost that a second already waited is worth.",
        ge=0,
        le=1e4,
    )
    booking_lead_s: Seconds | None = key(
        None, "A car is found for a booking this early. Unset: the time to drive max_pickup_m.", example=600
    )
    shortlist_size: Whole = key(3, "k, the most drivers on a list of shortlist-cloaked.", ge=1, le=50)
    choice_beta: Number | None = key(
        None, "Beta of random-cloaked, per metre or second of cost.", unset_by_route=(0.005, 0.04), ge=0
    )
    options: dict[str, Any] = key({}, "Free settings for your own policy, as batch.settings.options.")


class Privacy(Section):
    """How passengers hide."""

    share: Share = key(1.0, "The share of passengers who hide. The others show where they are, and ride door to door.")
    shape: Annotated[Any, BeforeValidator(_shape_or_mechanism)] = key(
        "square",
        "square, circle, grid, laplace, graph-exponential, or your own mechanism as file.py:name.",
        names_code=True,
    )
    mean_area_km2: Number = key(
        0.25, "Mean privacy requirement; the deviation is a third of it.", ge=0, le=MAX_AREA_KM2
    )
    area_step_km2: Number | None = key(
        None,
        "Round requirements to multiples of this; 0 for no rounding. Unset: half the mean with per-trip pseudonyms.",
        example=0.125,
        ge=0,
        le=MAX_AREA_KM2,
    )
    reuse_cloaks: bool = key(False, "A passenger keeps one cloak for each place.")
    place_radius_m: Metres = key(150.0, "With reuse_cloaks: positions this close count as one place.")
    pseudonyms: Literal["per-passenger", "per-trip"] = key(
        "per-passenger", "per-passenger, or per-trip to keep the provider from linking requests by id."
    )
    meet: Literal["door", "cloak", "stop"] = key(
        "door", "Where the car comes: the door, or on foot the cloak's node or the nearest public stop."
    )
    leave: Literal["door", "cloak", "stop"] = key(
        "door", "The same for the drop-off. With cloak, it gets a cloak of its own."
    )
    stops: Path | None = key(
        None, "An operator's stops: a table, GTFS or MATSim. Unset: chosen from the map.", example="stops.txt"
    )
    max_walk_m: Number = key(500.0, "The longest walk to or from a stop. It spaces chosen stops.", ge=10, le=10_000)
    call_ahead_s: Seconds = key(120.0, "A walker sends the request this long before they reach their stop.")
    walk_kph: Number = key(4.8, "Walking speed.", ge=0.5, le=30)
    hold: Literal["none", "cloak"] = key(
        "none", "cloak makes each ride seem to take as long as it would from the slowest spot in its cloak."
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

    fee_per_km2: Price = key(2.0, "Privacy fee for each km2 of cloak.", money_only=True)
    passenger_share: Share = key(0.5, "Gamma, the part of the fees that goes back to passengers.", money_only=True)
    driver_share_of_rest: Share = key(0.5, "Kappa, the drivers' part of the rest.", money_only=True)
    strategy: Annotated[Function, BeforeValidator(_strategy_or_rule)] = key(
        "joint", "loss, contribution, joint, level, or your own rule as file.py:name.", money_only=True
    )
    on_cancel: Literal["reshare", "platform"] = key(
        "reshare",
        "reshare a batch's fees among those who rode, or let the platform keep cancelled discounts.",
        money_only=True,
    )
    loss_weight: Share = key(0.5, "Lambda, the weight of loss in the joint strategy.", money_only=True)
    loss_report: Literal["exact", "bucketed", "capped", "estimated"] = key(
        "exact", "What the provider learns of a loss: exact, bucketed, capped at what the cloak allows, or estimated."
    )
    loss_step: Number | None = key(
        None, "Width of a bucket, in metres or seconds of cost.", unset_by_route=(250, 30), ge=0.001, le=1e6
    )
    rho: Number | None = key(
        None,
        "Metres or seconds that one cent makes up for, in the fairness measure.",
        unset_by_route=(10, 1),
        ge=0,
        money_only=True,
    )
    fare_basis: Literal["meter", "quote"] = key(
        "meter",
        "meter charges the ride as driven. quote charges the route from the cloak's node, as planned.",
        money_only=True,
    )
    base_fare: Price = key(2.5, "Fare for getting in.", money_only=True)
    fare_per_km: Price = key(1.2, "Fare for each kilometre on board.", money_only=True)
    fare_per_minute: Price = key(0.3, "Fare for each minute driven with the passenger.", money_only=True)
    shared_discount: Share = key(0.0, "The part taken off the fare of a ride that was shared.", money_only=True)
    commission: Share = key(0.25, "The platform's part of each fare.", money_only=True)
    surge_max: Number = key(1.0, "Highest fare multiplier; 1 turns surge off.", ge=1, le=100)
    surge_slope: Number = key(0.5, "Rise of the multiplier for each request per idle driver above 1.", ge=0, le=100)
    surge_radius_m: Metres = key(1000.0, "Radius in which surge counts requests and idle drivers.")


class Behaviour(Section):
    """How agents decide. All of it is off by default, and every value is an assumption."""

    patience_spread: Number = key(0.0, "Deviation of the logarithm of patience between passengers.", ge=0, le=2)
    refuse_after_s: Seconds | None = key(None, "Median passenger refuses a pick-up that takes longer.", example=600)
    cancel_after_s: Seconds | None = key(None, "Median passenger cancels this long after the match.", example=480)
    tolerance_spread: Number = key(0.4, "Deviation of the logarithm of those two times.", ge=0, le=2)
    decline_at_m: Metres | None = key(None, "Drivers decline half the pick-ups of this length.", example=2000, gt=0)
    price_sensitivity: Number = key(0.0, "A passenger books with chance surge ** -this.", ge=0, le=100)
    liar_share: Share = key(0.0, "The share of passengers who overstate every loss that they report.")
    overstate_m: Metres = key(1000.0, "What a liar adds. With fastest routes, the seconds that so many metres take.")
    everyone_returns: bool = key(False, "With several days: everyone comes each day, and the keys below are not used.")
    memory: Share = key(0.5, "With several days: the weight of earlier days against the latest.")
    wait_cost_per_hour: Price = key(15.0, "With several days: what an hour's wait is worth to a passenger.")
    unserved_cost: Price = key(5.0, "With several days: what an unserved request costs a passenger.")
    tolerated_cost: Price = key(3.0, "With several days: half come back at this burden a request.", gt=0)
    wanted_per_hour: Price = key(8.0, "With several days: half the drivers come back at these earnings.", gt=0)


class Decisions(Section):
    """Your own function for a decision, as file.py:name or an installed name."""

    patience: Function | None = key(None, "How long a passenger waits for a match.", example="rules.py:patience")
    surge: Function | None = key(None, "The fare multiplier.", example="rules.py:surge")
    book: Function | None = key(None, "Whether a passenger books at that fare.", example="rules.py:book")
    decline: Function | None = key(None, "Whether a driver declines.", example="rules.py:decline")
    refuse: Function | None = key(None, "Whether a passenger refuses a match.", example="rules.py:refuse")
    cancel: Function | None = key(None, "When a waiting passenger cancels.", example="rules.py:cancel")
    report: Function | None = key(None, "The loss that a passenger claims.", example="rules.py:report")
    passenger_returns: Function | None = key(None, "Whether a passenger comes back.", example="rules.py:returns")
    driver_returns: Function | None = key(None, "Whether a driver comes back.", example="rules.py:works")
