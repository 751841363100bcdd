"""The numbers in docs/scheme.md are those of a run, and follow from the paper's tables of distances."""

from itertools import permutations

import numpy as np
import pytest
from support import ROOT

from cloakride import sim

PAGE = " ".join((ROOT / "docs" / "scheme.md").read_text(encoding="utf-8").split())
# The paper's Figure 5, as [passenger, driver], with its unit as a kilometre.
TO_PASSENGER_M = 1000 * np.sqrt([[8, 17, 10], [4, 1, 10], [18, 5, 4]])
TO_CENTRE_M = 1000 * np.sqrt([[10, 13, 4], [2, 5, 16], [20, 5, 10]])


def least_total(metres):
    """Try every way to give each row a column of its own."""
    rows, columns = metres.shape
    return min(metres[range(rows), chosen].sum() for chosen in permutations(range(columns), rows))


def without(metres, row):
    return least_total(np.delete(metres, row, axis=0))


@pytest.fixture(scope="module")
def run():
    return sim.run("paper-example")


def test_the_totals_are_the_papers(run):
    centres_m, driven_m = run.batches.best_cost.sum(), run.trips.pickup_m.sum()
    oracle_m = sim.run("paper-example", policy="oracle-optimal").trips.pickup_m.sum()
    assert (round(driven_m / 1000, 2), round(oracle_m / 1000, 2)) == (7.40, 5.83)  # As its Section IV-B states them.
    assert centres_m == pytest.approx(least_total(TO_CENTRE_M), abs=0.01)
    assert f"here {run.trips.cloak_area_km2.mean():g} km²" in PAGE
    assert f"least total distance, which is {centres_m:,.0f} m" in PAGE
    assert f"the drivers cover {driven_m:,.0f} m" in PAGE
    assert f"would have covered {oracle_m:,.0f} m. Privacy cost {driven_m - oracle_m:,.0f} m" in PAGE


def test_the_table_follows_from_the_papers_distances(run):
    for row, trip in enumerate(run.trips.itertuples()):
        pickup_m = TO_PASSENGER_M[row, int(trip.driver_id[1]) - 1]
        loss_m = pickup_m - TO_PASSENGER_M[row].min()
        contribution_m = least_total(TO_CENTRE_M) - without(TO_CENTRE_M, row)
        logged = [trip.pickup_m, trip.loss, trip.contribution]
        assert logged == pytest.approx([pickup_m, loss_m, contribution_m], abs=0.01)
        assert " | ".join([trip.passenger_id, trip.driver_id, *(f"{metres:,.0f}" for metres in logged)]) in PAGE
    from_d1_m, from_d2_m, _ = TO_PASSENGER_M[1]
    assert f"`d1` from {from_d1_m:,.0f} m away, although `d2` is only {from_d2_m:,.0f} m away" in PAGE
    assert f"is {without(TO_CENTRE_M, 0):,.0f} m, so `p1` contributes {run.trips.contribution[0]:,.0f} m" in PAGE


def test_the_pools_are_the_runs(run):
    cents = run.batches.filter(like="_cents").sum()
    assert (
        f"pays {run.trips.fee_cents.mean():g} cents. Of the {cents.fee_cents:,} cents, "
        f"the passengers get {cents.passenger_pool_cents} back, the drivers get {cents.driver_pool_cents}, "
        f"and the platform keeps {cents.platform_cents}."
    ) in PAGE
    d1, d2, d3 = run.drivers.discount_cents
    assert f"`d1` gets {d1} cents, `d2` {d2} and `d3` {d3}." in PAGE
    contributions_m = np.array([least_total(TO_CENTRE_M) - without(TO_CENTRE_M.T, driver) for driver in range(3)])
    assert [d1, d2, d3] == pytest.approx(cents.driver_pool_cents * contributions_m / contributions_m.sum(), abs=1)


@pytest.mark.parametrize(("rule", "loss_weight"), [("loss", 1), ("contribution", 0), ("joint", 0.5)])
def test_the_discounts_are_the_papers_equations(rule, loss_weight):
    trips = sim.run("paper-example", overrides={"pricing.strategy": rule}).trips
    by_loss, by_contribution = (column / column.sum() for column in (trips.loss, trips.contribution))
    shares = loss_weight * by_loss + (1 - loss_weight) * by_contribution
    assert trips.discount_cents.tolist() == pytest.approx((600 * shares).tolist(), abs=1)
    assert f"{rule}: {', '.join(map(str, trips.discount_cents))}." in PAGE.lower()
