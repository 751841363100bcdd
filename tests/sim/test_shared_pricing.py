"""What a passenger gets and pays when another's cloak or stop delays them. The street is driven at 10 m a second."""

import numpy as np
import pandas as pd
import pytest
from support import assert_consistent, assert_same_logs, degrees, play, small_city, street

from cloakride import analysis, sim
from cloakride.policies.discounts import settle
from cloakride.policies.settings import Pricing

ROAD = street(21, 500)
BUSY = {
    "fleet.seats": 4,
    "fleet.size": 25,
    "privacy.mean_area_km2": 0.5,
    "behaviour.cancel_after_s": 150,
    "warm_up_hours": 0.25,
}


def delayed_ride(values=None):
    """A is on board at 2,500 m, the centre of B's cloak, when the car is sent for B, who stands 1,000 m back."""
    lon, lat = degrees([2000, 2500], [0, 0])
    cloaks = {"passenger_id": ["A", "B"], "cloak_lon": lon, "cloak_lat": lat, "cloak_area_km2": [0, 4]}
    values = {"fleet.seats": 4, "pricing.strategy": "loss"} | (values or {})
    return play([(0, 2000, 6000), (30, 1500, 6000)], [2000], values, ROAD, **cloaks)


@pytest.mark.parametrize(("strategy", "part"), [("loss", 1), ("level", 0.75), ("joint", 0.5), ("contribution", 0)])
def test_a_rider_on_board_is_repaid_from_the_batch_that_delayed_them(strategy, part):
    """The pool makes up for 4,000 m, so `level` has 2,000 m left to split between the two."""
    run = delayed_ride({"pricing.strategy": strategy})
    trips, pool = run.trips, run.batches.passenger_pool_cents
    assert trips.loss.tolist() == trips.reported_loss.tolist() == [2000, 0] and trips.delay_s[0] == 200
    assert pool[trips.batch[1]] == pool.sum() == 400
    assert trips.discount_cents.tolist() == [400 * part, 400 * (1 - part)]
    assert trips.driver_discount_cents[0] == 0 and run.passengers.loss.tolist() == [2000, 0]
    assert "faces a detour of 2,000 m because of the cloak of B" in analysis.passenger_day(run, "A").event.tolist()


@pytest.mark.parametrize(("on_cancel", "kept_cents"), [("reshare", 0), ("platform", 400)])
def test_a_cancelled_ride_causes_no_loss(on_cancel, kept_cents):
    gives_up = {"behaviour.cancel_after_s": 60, "behaviour.tolerance_spread": 0, "pricing.on_cancel": on_cancel}
    run = delayed_ride(gives_up)
    assert run.trips.outcome.tolist() == ["served", "cancelled"] and run.table("delays").cause_cancelled.all()
    assert (run.trips.loss[0], run.trips.discount_cents[0]) == (0, kept_cents)


def test_equal_parts_go_to_the_matches_alone():
    batch, area, nothing = np.zeros(3, int), np.array([2.0, 2, 0]), np.zeros(3)
    money = settle(Pricing(), batch, area, np.array([0, 0, 9.0]), nothing, nothing, lambda _: nothing, area > 0)
    assert money.discount_cents.tolist() == [200, 200, 0] and money.driver_discount_cents.tolist() == [100, 100, 0]


def test_a_lone_rider_does_not_pay_for_the_way_to_one_who_cancels():
    values = {"fleet.seats": 4, "behaviour.cancel_after_s": 200, "behaviour.tolerance_spread": 0}
    run = play([(0, 2000, 6000), (30, 0, 6000)], [2000], values | {"pricing.shared_discount": 0.3}, ROAD)
    assert run.trips.delay_s[0] == 400 and not run.trips.shared[0]
    assert run.trips.fare_cents[0] == 250 + 120 * 4 + 30 * 400 / 60
    assert_same_logs(run, analysis.resettle(run, {}))


def test_a_ride_that_is_truly_alone_pays_as_with_one_seat():
    trips = [(300 * number, 0, 1000) for number in range(3)]
    fares = [play(trips, [0], {"fleet.seats": seats, "map.time_noise": 0.5}).trips.fare_cents for seats in (1, 4)]
    assert fares[0].tolist() == fares[1].tolist() and fares[0].nunique() == 3


def owed_most(matches):
    lost = matches.reported_loss + matches.passenger_reported_loss
    return (lost - matches.passenger_discount_cents).clip(min=0)


@pytest.mark.parametrize(
    "prices",
    [
        {"pricing.strategy": "level", "pricing.passenger_share": 1},
        {"pricing.strategy": "joint", "pricing.on_cancel": "platform"},
        {"pricing.strategy": owed_most},
    ],
)
def test_a_folder_settles_to_the_same_cents_and_each_batch_balances(prices):
    values = BUSY | {"pricing.loss_report": "estimated"}
    run = sim.run(small_city(values | prices))
    assert_consistent(run)
    assert_same_logs(analysis.resettle(sim.run(small_city(values)).save("other"), prices), run)
    for part in (run, run.measured):
        assert (part.ledger.groupby("batch").amount_cents.sum() == 0).all()
        assert part.ledger.time_s.is_monotonic_increasing
        assert part.batches.passenger_pool_cents.sum() == part.trips.discount_cents.sum()


def test_each_pool_is_split_by_the_losses_of_those_who_rode():
    run = sim.run(small_city(BUSY | {"pricing.strategy": "loss"}))
    served, delays = run.trips.query("outcome == 'served'"), run.table("delays")
    rider_rode = delays.trip_id.isin(served.trip_id)
    detours = delays[rider_rode & delays.cause_trip_id.isin(served.trip_id)]
    assert not rider_rode.all() and delays.cause_cancelled.any()
    assert len(detours.merge(served, on=["batch", "trip_id"]))  # Matched and delayed in one batch.

    losses = pd.concat([served.assign(loss=served.match_loss), detours]).groupby(["batch", "trip_id"]).loss.sum()
    assert losses.groupby("trip_id").sum().tolist() == pytest.approx(served.loss.tolist())
    pools = run.batches.set_index("batch").passenger_pool_cents
    due = (losses / losses.groupby("batch").transform("sum")).mul(pools, level="batch").dropna()
    discounts = run.ledger[(run.ledger.agent_type == "passenger") & run.ledger.kind.str.contains("discount")]
    paid = discounts.groupby(["batch", "trip_id"]).amount_cents.sum().reindex(due.index, fill_value=0)
    assert len(due) > 100 and (paid - due).abs().max() < 1
    assert analysis.strategies(run).set_index("strategy").sigma_after["loss"] == run.summary["sigma_after"]


def test_an_own_rule_sees_a_delayed_rider_as_one_more_entry():
    seen = []

    def noting(matches):
        seen.append(np.column_stack([matches.is_matched, matches.reported_loss, matches.fee_cents]).tolist())
        return matches.reported_loss

    assert delayed_ride({"pricing.strategy": noting}).trips.discount_cents.tolist() == [400, 0]
    assert seen[-1] == [[True, 0, 800], [False, 2000, 0]]
