from itertools import combinations

import numpy as np
import pytest
from support import open_plane, small_city, staged_day, street

from cloakride import analysis, sim
from cloakride.analysis import figures
from cloakride.analysis.within_run.breakdowns import busiest_areas
from cloakride.analysis.words.text_tables import short_table

PAIR = ["global-cloaked", "oracle-optimal"]


@pytest.mark.slow
def test_the_frontiers_points_have_labels_that_do_not_overlap(comparison):
    table = analysis.frontier(comparison, sample=6)
    table.loc[table.policy != "oracle-optimal", ["extra_pickup_m", "combined"]] = 50  # Two points on one spot.
    figure = figures.frontier(table)
    figure.draw_without_rendering()
    labels = figure.axes[0].texts
    assert {label.get_text() for label in labels} == {"greedy-cloaked", "global-cloaked", "no privacy (oracle)"}
    boxes = [label.get_bbox_patch().get_window_extent() for label in labels]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.parametrize("values", [{"privacy.meet": "cloak"}, {"fleet.seats": 4}])
@pytest.mark.slow
def test_walks_and_shared_rides_are_priced_from_door_to_door(values):
    study = sim.compare(small_city(values | {"demand.trips": 60}), policies=PAIR, jobs=1)
    own, oracle = (run.trips.query("outcome == 'served'").set_index("trip_id") for run in study.runs.values())
    extra_s = (own.door_to_door_s - oracle.door_to_door_s).mean()
    axes = figures.frontier(analysis.frontier(study, sample=3)).axes[0]
    assert "door to door" in axes.get_xlabel()
    assert list(axes.lines[0].get_xdata()) == pytest.approx([extra_s])
    assert short_table(study)[0]["Extra time (s)"][0].startswith(f"{extra_s:+.1f}")


def test_an_area_is_named_by_its_busiest_street_if_the_map_names_any():
    trips = [(10, 100, 900), (20, 100, 900), (30, 300, 900)]
    roads = street()
    assert "streets" not in busiest_areas(sim.run(staged_day(trips, [0], graph=roads)))
    for tail, head, edge in roads.edges(data=True):
        edge["name"] = "Quay" if max(tail, head) <= 2 else "Avenue"
    areas = busiest_areas(sim.run(staged_day(trips, [0], {"map.speed_kph": 30}, roads)))
    assert areas.streets[0].startswith("Quay")


def test_a_laplace_posterior_has_a_centre_an_outline_and_roads_around():
    values = {"privacy.shape": "laplace"}
    run = sim.run(staged_day([(10, (1500, 1500), (0, 0))], [(1000, 1000)], values, open_plane(), cloak_area_km2=[0.09]))
    axes = figures.posterior(run).axes[0]
    lines = {line.get_label(): line.get_xydata() for line in axes.lines}
    radius_m = np.hypot(*(lines["90% of the cloak"] - lines["reported centre"]).T)
    # The distance follows a gamma law of shape 2, whose mean is 0.383 sides and whose 90% point is 3.89 scales.
    assert radius_m == pytest.approx(3.89 * 0.383 * 300 / 2, rel=0.02)
    assert np.ptp(axes.get_xlim()) >= 1200


@pytest.mark.slow
def test_audits_on_several_cores_equal_those_on_one(comparison):
    one, two = (analysis.frontier(comparison, sample=6, jobs=jobs) for jobs in (1, 2))
    assert one.equals(two)


def test_a_short_run_is_drawn_by_quarter_of_an_hour(day):
    (line,) = analysis.figures.by_hour(day, "requests").axes[0].lines
    assert line.get_xdata().tolist() == [8, 8.25, 8.5, 8.75]
    assert line.get_ydata().tolist() == (day.trips.request_s // 900).value_counts().sort_index().tolist()
