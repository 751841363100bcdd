"""MATSim's plans and vehicles, and SUMO's persons and taxis, on a straight road with nodes 0 to 4, 400 m apart."""

import gzip
import re
from pathlib import Path

import pytest
from pyproj import Transformer
from support import settings

from cloakride import sim
from cloakride.maps import InputError
from cloakride.scenarios import load_day

EAST, NORTH = 662_000, 5_385_000
LINKS = [pair for node in range(4) for pair in ((node, node + 1), (node + 1, node))]
NETWORK = (
    "<network><nodes>"
    + "".join(f'<node id="{node}" x="{EAST + 400 * node}" y="{NORTH}"/>' for node in range(5))
    + "</nodes><links>"
    + "".join(f'<link id="{a}{b}" from="{a}" to="{b}" length="400" freespeed="10"/>' for a, b in LINKS)
    + "</links></network>"
)
NET = (
    "<net>"
    + "".join(f'<edge id="{a}{b}" from="{a}" to="{b}"><lane speed="10" length="400"/></edge>' for a, b in LINKS)
    + "".join(f'<junction id="{node}" x="{EAST + 400 * node}" y="{NORTH}"/>' for node in range(5))
    + "</net>"
)
TAXI = '<ride from="01" to="34" lines="taxi"/>'


def scenario(network, demand, fleet=None, **values):
    Path("roads.xml").write_text(network)
    Path("demand.xml.gz").write_bytes(gzip.compress(demand.encode(), mtime=0))
    keys = {"map.file": "roads.xml", "map.crs": "EPSG:25832", "demand.file": "demand.xml.gz", "fleet.size": 2}
    if fleet:
        Path("fleet.xml").write_text(fleet)
        del keys["fleet.size"]
        keys["fleet.file"] = "fleet.xml"
    return settings(keys | {"start": "2024-03-05T00:00", "hours": 30} | values)


def population(*plans, head=""):
    persons = "".join(f'<person id="0{n}"><plan>{plan}</plan></person>' for n, plan in enumerate(plans))
    return f"<population>{head}{persons}</population>"


def matsim(*plans, head="", **values):
    return load_day(scenario(NETWORK, population(*plans, head=head), **values))


def sumo(routes, **values):
    return load_day(scenario(NET, f"<routes>{routes}</routes>", **values))


def leg(attributes='link="10" end_time="08:00:01"', mode="drt"):
    return f'<activity {attributes}/><leg mode="{mode}"/><activity link="34"/>'


def rides(day):
    """Return each request's time, and the ids of its two nodes."""
    ends = (map(int, day.roads.ids[nodes]) for nodes in (day.requests.origin, day.requests.destination))
    return list(zip(day.requests.request_s.tolist(), *ends))


def test_activities_are_placed_at_their_links_end_or_else_by_coordinates():
    day = matsim(
        leg('link="12" end_time="07:31:10"'),
        leg(f'x="{EAST + 410}" y="{NORTH}" end_time="08:15"', "taxi"),
        leg(f'link="10" x="{EAST}" y="{NORTH + 900}" end_time="25:00:30"', "drt_A"),
    )
    assert rides(day) == [(27_070, 2, 4), (29_700, 1, 4), (90_030, 0, 4)]
    assert list(day.requests.passenger_ids) == ["00", "01", "02"]


def test_plans_may_state_their_own_coordinate_system():
    x, y = Transformer.from_crs(25832, 3857, always_xy=True).transform(EAST + 800, NORTH)
    head = '<attributes><attribute name="coordinateReferenceSystem">EPSG:3857</attribute></attributes>'
    assert rides(matsim(leg(f'x="{x}" y="{y}" end_time="61"'), head=head)) == [(61, 2, 4)]


def test_the_cache_tells_apart_maps_that_differ_only_in_their_coordinate_system():
    plan = leg(f'x="{EAST + 800}" y="{NORTH}" end_time="61"')
    crs = "+proj=tmerc +lon_0=9 +ellps=GRS80 +x_0={}"
    assert rides(matsim(plan, **{"map.crs": crs.format(500_000)})) == [(61, 2, 4)]
    moved = NETWORK
    for node in range(5):
        moved = moved.replace(f'x="{EAST + 400 * node}"', f'x="{EAST + 400 * node + 400}.0"')
    shifted = {"map.crs": crs.format(500_400)}
    assert rides(load_day(scenario(moved, population(plan), **shifted))) == [(61, 1, 4)]


def test_only_the_selected_plan_counts_and_version_4_has_durations():
    chosen = """<act link="10" end_time="08:00"/><leg mode="car" trav_time="00:10:00"/>
        <act link="12" dur="01:00:05"/><leg mode="taxi"/><act link="23"/>"""
    plans = f'<plans><person id="a"><plan>{leg()}</plan><plan selected="yes">{chosen}</plan></person></plans>'
    day = load_day(scenario(NETWORK, plans))
    assert rides(day) == [(33_005, 2, 3)]
    assert (day.account.rows, day.account.left_out) == (2, {"a leg of the mode 'car', not taxi or DRT": 1})


def test_a_routed_ride_begins_after_the_walk_to_it():
    day = matsim("""<activity link="10" end_time="08:00:00"/><leg mode="drt_walk"><route trav_time="00:02:03"/></leg>
        <activity type="drt interaction" link="01" max_dur="00:00:00"/><leg mode="shuttle"><route type="drt"/></leg>
        <activity type="drt interaction" link="23" max_dur="00:00:00"/><leg mode="walk"/><activity link="34"/>""")
    assert rides(day) == [(28_923, 1, 3)]
    assert not day.account.warnings


def test_end_time_goes_before_dep_time():
    plan = '<activity link="10" {}/><leg mode="drt" dep_time="00:05:01"/><activity link="34"/>'
    assert rides(matsim(plan.format('end_time="00:01:01"'), plan.format(""))) == [(61, 0, 4), (301, 0, 4)]


def test_rides_with_no_place_or_time_are_counted_and_named():
    day = matsim(leg(), leg('link="99" end_time="5"'), leg('link="10"'), leg('facility="f" end_time="5"'))
    assert (len(day.requests), day.account.rows, list(day.account.left_out.values())) == (1, 4, [1, 1, 1])
    assert "person '01' at '99'" in day.account.warnings[0]


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (leg(mode="car"), "no taxi rides. It has 1: a leg of the mode 'car'"),
        (leg('link="99" end_time="5"'), "not in the map's network"),
        (leg('link="10" end_time="noon"'), "person '00' has end_time='noon'"),
        ("<activity>", "not well-formed"),
    ],
)
def test_unusable_plans_are_refused_with_the_cause(plan, message):
    with pytest.raises(InputError, match=message):
        matsim(plan)


def test_dvrp_vehicles_and_plans_share_a_clock_that_starts_at_midnight():
    fleet = """<vehicles><vehicle id="van" start_link="12" t_0="21600" t_1="104400" capacity="4.0"/>
        <vehicle id="cab" start_link="10" t_0="25207" t_1="25220"/></vehicles>"""
    day = matsim(leg(), fleet=fleet, start="2024-03-05T07:00", hours=24)
    assert rides(day) == [(3601, 0, 4)]
    assert drivers(day) == [("van", 2, 4, 0, 79_200), ("cab", 0, 1, 7, 20)]
    with pytest.raises(InputError, match=r"'van' cannot be placed.*'99'"):
        matsim(leg(), fleet=fleet.replace('"12"', '"99"'))


def test_dvrp_vehicles_may_stand_among_matsims_other_vehicles():
    values = {"startLink": 12, "serviceBeginTime": 7.0, "serviceEndTime": 20.0}
    attributes = "".join(f'<attribute name="{name}">{value}</attribute>' for name, value in values.items())
    fleet = f"""<vehicleDefinitions xmlns="http://www.matsim.org/files/dtd">
        <vehicleType id="van"><capacity seats="6"/></vehicleType><vehicle id="private" type="van"/>
        <vehicle id="v" type="van"><attributes>{attributes}</attributes></vehicle></vehicleDefinitions>"""
    day = matsim(leg(), leg(mode="taxi"), fleet=fleet)
    assert drivers(day) == [("v", 2, 6, 7, 20)]
    notes = " ".join(day.account.notes)
    assert "1 vehicles or flows are no taxis" in notes
    assert "One fleet serves the rides of 'drt', 'taxi'" in notes
    assert "demand.columns" not in notes


def test_included_files_and_containers_are_not_dropped_in_silence():
    day = sumo(f'<include href="more.rou.xml"/><container id="c" depart="0"/><person id="a" depart="1">{TAXI}</person>')
    assert "includes 'more.rou.xml'" in day.account.warnings[0]
    assert (day.account.rows, sum(day.account.left_out.values())) == (2, 1)


def drivers(day):
    fleet = day.drivers
    return list(zip(fleet.ids, map(int, day.roads.ids[fleet.node]), fleet.seats, fleet.start_s, fleet.end_s))


def test_persons_ride_between_edges_junctions_and_stops():
    day = sumo(f"""<person id="a" depart="65.00">{TAXI}</person>
        <person id="b" depart="0:10:10" departPos="390"><ride from="01" to="34" arrivalPos="-390" lines="taxi:x"/>
        </person>
        <person id="c" depart="700"><personTrip fromJunction="3" toJunction="1" modes="public taxi"/></person>
        <person id="d" depart="800"><ride from="43" busStop="quay" lines="taxi"/></person>
        <person id="e" depart="900"><ride from="43" busStop="pier" lines="taxi"/></person>
        <person id="f" depart="900"><ride from="01" to="34" lines="bus"/></person>
        <busStop id="quay" lane="21_0" startPos="10" endPos="30"/>""")
    assert rides(day) == [(65, 0, 4), (610, 1, 3), (700, 3, 1), (800, 4, 2)]
    assert (day.account.rows, list(day.account.left_out.values())) == (6, [1, 1])


def test_a_later_ride_follows_the_stages_before_it():
    day = sumo("""<person id="a" depart="10"><walk edges="01 12" duration="500"/><ride to="34" lines="taxi"/>
        <stop lane="34_0" duration="60" until="3001"/><ride to="10" lines="taxi"/>
        <stop duration="1000"/><ride to="01" lines="taxi"/></person>""")
    estimate_s = 1600 * 1.3 / (30 / 3.6)
    assert rides(day) == [(510, 2, 4), (3001, 4, 0), (pytest.approx(4001 + estimate_s, abs=1), 0, 1)]
    assert any("1 rides follow a leg" in warning for warning in day.account.warnings)


@pytest.mark.parametrize("rate", ['end="700" period="10"', 'end="700" number="60"', 'number="60" perHour="360"'])
def test_the_round_times_of_flows_are_kept(rate):
    day = sumo("".join(f'<personFlow id="{name}" begin="100" {rate}>{TAXI}</personFlow>' for name in "ab"))
    assert day.requests.request_s.tolist() == sorted([*range(100, 700, 10)] * 2)
    assert list(day.requests.passenger_ids[:3]) == ["a.0", "b.0", "a.1"]


@pytest.mark.parametrize("rate", ['probability="0.2"', 'period="exp(0.2)"'])
def test_a_random_flow_has_its_rate_and_follows_the_seed(rate):
    one, other = (sumo(f'<personFlow id="a" end="2000" {rate}>{TAXI}</personFlow>', seed=seed) for seed in (0, 1))
    assert len(one.requests) == pytest.approx(400, abs=70)
    assert rides(one) != rides(other)


def test_groups_bookings_and_taxis():
    routes = """<vType id="cab" personCapacity="3"><param key="has.taxi.device" value="true"/>
        <param key="device.taxi.end" value="900"/></vType><route id="r" edges="21 10"/>
        <vehicle id="t" type="cab" route="r" depart="5"/><trip id="private" depart="0" from="01" to="12"/>
        <personFlow id="g" begin="7" end="7" number="2"><ride from="01" to="34" lines="taxi" group="g"/></personFlow>
        <person id="b" depart="0"><ride from="12" to="34" lines="taxi"><param key="earliestPickupTime" value="600"/>
        <param key="reservationTime" value="50"/></ride></person>"""
    day = sumo(routes, fleet=f"<routes>{routes}</routes>")
    assert rides(day) == [(7, 0, 4), (600, 1, 4)]
    assert (day.requests.party.tolist(), day.requests.booked_at_s[1]) == ([2, 1], 50)
    assert drivers(day) == [("t", 2, 3, 5, 900)]
    assert not day.account.warnings


@pytest.mark.slow
def test_mielec_runs_from_its_own_files(data):
    network, plans, taxis = (
        data(f"peers/matsim-mielec/{name}") for name in ("network.xml", "plans_only_taxi_1.0.xml.gz", "taxis-25.xml")
    )
    files = {"map.file": str(network), "map.crs": "EPSG:3857", "demand.file": str(plans), "fleet.file": str(taxis)}
    mielec = settings(files | {"start": "2024-03-05T00:00", "hours": 30})
    head = {
        link: int(node) for link, node in re.findall(r'<link id="(\d+)" from="\d+" to="(\d+)"', network.read_text())
    }
    text = gzip.decompress(plans.read_bytes()).decode()
    legs = re.findall(r'(?s)link="(\d+)" end_time="(..):(..):(..)".*?link="(\d+)"', text)
    expected = [(int(h) * 3600 + int(m) * 60 + int(s), head[start], head[end]) for start, h, m, s, end in legs]
    day = load_day(mielec)
    assert sorted(rides(day)) == sorted(expected)
    assert len(day.drivers) == 25
    assert (sim.run(mielec).trips.outcome == "served").mean() > 0.9
