"""The table of measures and the code that works them out stay in step."""

from support import small_city

from cloakride import analysis, sim
from cloakride.sim.records import measures


def test_the_table_lists_exactly_what_a_summary_and_an_audit_hold():
    everything_on = {"days": 2, "fleet.seats": 4, "pricing.fare_basis": "quote", "privacy.share": 0.5}
    everything_on["demand.booked_share"] = 0.2
    run = sim.run(small_city(everything_on))
    assert set(run.summary) == {measure.name for measure in measures.OF_A_RUN}
    scores = set(analysis.audit(run, sample=2).summary["cloak"]) - {"requests", "prior", "attacker_version"}
    assert scores == {measure.name for measure in measures.OF_AN_ATTACK}


def test_no_measure_has_two_rows():
    rows = [*measures.OF_A_RUN, *measures.OF_TWO_RUNS, *measures.OF_PAYERS, *measures.OF_AN_ATTACK]
    assert len(rows) == len(measures.MEASURES)
