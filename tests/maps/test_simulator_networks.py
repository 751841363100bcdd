"""What other simulators' networks state is taken at its word: directions, speeds, classes and turns."""

import json

import networkx as nx
import pytest
from pyproj import Geod
from typer.testing import CliRunner

from cloakride.cli.app import app
from cloakride.maps import InputError, load_map

# A square with sides of 400 m.
NODES = "node_id,x_coord,y_coord\n1,690000,5330000\n2,690000,5330400\n3,690400,5330400\n4,690400,5330000\n"
PLACES = {1: (0, 0), 2: (0, 400), 3: (400, 400), 4: (400, 0)}
RING = [(1, 2), (2, 3), (3, 4), (4, 1)]
BOTH_WAYS = RING + [(head, tail) for tail, head in RING]
UTM = "EPSG:32632"


def tables(folder, link, node=NODES, **others):
    for name, text in {"link": link, "node": node, **others}.items():
        (folder / f"{name}.csv").write_text(text)
    return load_map(folder, crs=UTM)


def rows(header, cells, ends=BOTH_WAYS):
    return header + "\n" + "".join(f"{tail},{head},{cells}\n" for tail, head in ends)


def matsim(folder, links, crs=UTM, origin=(690000, 5330000)):
    """Each link is its two nodes, its `freespeed` and its attributes."""

    def attributes(named):
        return "".join(f'<attribute name="{name}" class="java.lang.String">{text}</attribute>' for name, text in named)

    nodes = "".join(f'<node id="{n}" x="{origin[0] + x}" y="{origin[1] + y}"/>' for n, (x, y) in PLACES.items())
    edges = "".join(
        f'<link id="{tail}{head}" from="{tail}" to="{head}" length="400" freespeed="{speed}">'
        f"<attributes>{attributes(own.items())}</attributes></link>"
        for tail, head, speed, own in links
    )
    system = attributes([("coordinateReferenceSystem", crs)])
    path = folder / "network.xml"
    path.write_text(f"<network><attributes>{system}</attributes><nodes>{nodes}</nodes><links>{edges}</links></network>")
    return path


def sumo(folder, links, connections=""):
    """Each link is its two nodes, its speed and its type. Lane 0 is for buses, and lane 1 for all."""
    edges = "".join(
        f'<edge id="{tail}{head}" from="{tail}" to="{head}" type="{kind}">'
        f'<lane allow="bus" speed="5" length="400"/><lane speed="{speed}" length="400"/></edge>'
        for tail, head, speed, kind in links
    )
    junctions = "".join(f'<junction id="{n}" x="{x}" y="{y}"/>' for n, (x, y) in PLACES.items())
    (folder / "town.net.xml").write_text(f"<net>{edges}{junctions}{connections}</net>")
    return load_map(folder / "town.net.xml", crs="EPSG:3857")


def edges(roads):
    return sorted(
        zip(roads.ids[roads.tail].tolist(), roads.ids[roads.head].tolist(), (roads.length_mm / 1000).tolist())
    )


def speeds_kph(roads):
    return (3.6 * roads.length_mm / roads.time_ms).tolist()


def stops(roads):
    nodes, _ = roads.snap(roads.x, roads.y)
    return set(roads.ids[nodes].tolist())


@pytest.mark.parametrize("kept", [{}, {"highway": "residential"}])
def test_a_directed_graph_that_lost_its_tags_stays_directed(tmp_path, kept):
    graph = nx.MultiDiGraph(created_with="OSMnx 1.3.0", crs="EPSG:3857")
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in PLACES.items())
    graph.add_edges_from(RING, osmid=7, length=400.0, **kept)
    (tmp_path / "town.json").write_text(json.dumps(nx.node_link_data(graph)))
    for source in (graph, tmp_path / "town.json"):
        assert edges(load_map(source)) == [(*ends, 400) for ends in RING]


@pytest.mark.parametrize(
    ("other_row", "others"),
    [
        ("2,1,1,900,local", [(2, 1, 900)]),
        ("2,1,0,900,local", [(1, 2, 900), (2, 1, 900)]),
        ("2,1,1,400,sidewalk", []),
        ("2,1,0,400,sidewalk", []),
        ("2,1,0,400,local", []),  # The same street, listed from its other end.
    ],
)
def test_a_two_way_row_has_a_way_back_of_its_own(tmp_path, other_row, others):
    link = f"from_node_id,to_node_id,directed,length_m,facility_type\n1,2,0,400,local\n{other_row}\n"
    assert edges(tables(tmp_path, link)) == sorted([(1, 2, 400), (2, 1, 400), *others])


def test_a_reversible_row_is_cut_as_in_openstreetmap(tmp_path):
    roads = tables(tmp_path, "u,v,highway,oneway\n1,2,primary,no\n2,3,primary,reversible\n")
    assert roads.ids.tolist() == [1, 2]


def test_uxsims_speed_is_in_metres_a_second(tmp_path):
    roads = tables(tmp_path, rows("start,end,length,u,kappa,merge_priority,", "1000,20,0.2,1,"))
    assert roads.time_ms.tolist() == [50_000] * 8
    assert roads.account["warnings"] == []


@pytest.mark.parametrize("kph", [0.9, 150])
def test_a_simulators_speed_is_meant_however_high_or_low(tmp_path, kph):
    maps = [
        load_map(matsim(tmp_path, [(*ends, kph / 3.6, {"type": "residential"}) for ends in RING])),
        sumo(tmp_path, [(*ends, kph / 3.6, "highway.residential") for ends in RING]),
        tables(tmp_path, rows("u,v,length,facility_type,free_speed", f"400,local,{kph}", RING)),
        tables(tmp_path, rows("u,v,distance,travel_time", f"400,{1440 / kph}", RING)),
    ]
    for roads in maps:
        assert speeds_kph(roads) == pytest.approx([kph] * 4, rel=1e-4)


def test_a_matsim_link_of_infinite_speed_takes_next_to_no_time(tmp_path):
    roads = load_map(matsim(tmp_path, [(1, 2, "Infinity", {}), (2, 3, 10, {}), (3, 1, 10, {})]))
    assert roads.time_ms.tolist() == [1, 40_000, 40_000]


def test_speeds_in_the_wrong_unit_get_a_warning(tmp_path):
    roads = tables(tmp_path, rows("u,v,length,travel_time", "400,0.8"))
    assert roads.account["warnings"] == ["The median speed is 1,800 km/h. Check the unit of speeds and times."]


def test_a_cell_may_name_its_unit(tmp_path):
    link = "u,v,length,speed_limit\n1,2,0.4 km,25 mph\n2,3,400,50 km/h\n3,4,400m,10 m/s\n4,1,0.25 mi,30\n"
    roads = tables(tmp_path, link)
    assert roads.length_mm.tolist() == [400_000, 400_000, 400_000, 402_336]
    assert speeds_kph(roads) == pytest.approx([40.234, 50, 36, 30], abs=0.01)
    with pytest.raises(InputError, match="line 2: `speed_limit` is '25 furlongs'"):
        tables(tmp_path, link.replace("mph", "furlongs"))


def test_a_point_after_a_zero_never_groups_thousands(tmp_path):
    assert edges(tables(tmp_path, "u;v;length_km\n1;2;0.425\n2;1;1.250\n")) == [(1, 2, 425), (2, 1, 1250)]
    assert edges(tables(tmp_path, "u;v;length_m\n1;2;400,5\n2;1;1.250\n")) == [(1, 2, 400.5), (2, 1, 1250)]
    with pytest.raises(InputError, match="line 3: `length_km` is '0,5'"):
        tables(tmp_path, "u;v;length_km\n1;2;0.425\n2;1;0,5\n")


@pytest.mark.parametrize(("column", "mark"), [("node_type", "Centroid"), ("is_centroid", "1")])
def test_no_route_leads_through_a_centroid(tmp_path, column, mark):
    node = NODES.replace("y_coord", f"y_coord,{column}") + f"9,690200,5330200,{mark}\n"
    roads = tables(tmp_path, rows("u,v,length", "400", [*BOTH_WAYS, (1, 9), (9, 3)]), node)
    assert roads.ids.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("spoke", "zones", "kept"),
    [("hot", (8, 9), 4), ("7", (8, 9), 4), ("local", (8, 9), 6), ("arterial", (8, 9), 6), ("hot", (1, 1), 6)],
)
def test_unmarked_centroids_have_their_zones_number_and_links_of_their_own_class(tmp_path, spoke, zones, kept):
    node = NODES.replace("y_coord", "y_coord,zone_id").replace("00\n", "00,8\n")
    node += f"8,690200,5330200,{zones[0]}\n9,690200,5330100,{zones[1]}\n"
    spokes = [(1, 8), (8, 1), (8, 3), (3, 8), (9, 4), (4, 9)]
    link = rows("from_node_id,to_node_id,facility_type", "arterial") + rows("", spoke, spokes).lstrip()
    roads = tables(tmp_path, link, node)
    assert len(roads) == kept
    assert any("taken as connectors" in note for note in roads.account["notes"]) == (kept == 4)


@pytest.mark.parametrize(("ring", "diagonal", "edges"), [("1,", "0,", 8), ("1,", "0,auto", 9), ("0,", "0,", 9)])
def test_a_gmns_link_with_no_lane_is_closed_to_cars(tmp_path, ring, diagonal, edges):
    link = rows("from_node_id,to_node_id,lanes,allowed_uses", ring) + f"1,3,{diagonal}\n"
    assert len(tables(tmp_path, link).tail) == edges


def test_a_renamed_map_is_reported_under_its_new_name(tmp_path):
    link = "u,v,toll,geometry\n" + '1,2,3,"LINESTRING (11.2 48.6, 11.2 48.601)"\n'
    for name in ("old.csv", "new.csv"):
        (tmp_path / name).write_text(link)
        assert load_map(tmp_path / name).account["unused_columns"] == {name: ["toll"]}


def test_a_network_whose_junctions_are_all_centroids_is_kept(tmp_path):
    node = NODES.replace("y_coord", "y_coord,node_type").replace("00\n", "00,centroid\n")
    assert len(tables(tmp_path, rows("u,v,length", "400"), node)) == 4


@pytest.mark.parametrize(
    ("word", "may_stop"),
    [
        *[(word, False) for word in ("FREEWAY", "on-ramp", "OffRamp", "Urban Interstate", "motorway_link")],
        *[(word, False) for word in ("highway.motorway|railway.tram", "highway.primary.tunnel")],
        *[(word, True) for word in ("arterial", "highway", "highway.primary_link", "local with sidewalk", "hot")],
    ],
)
def test_the_rules_on_stopping_and_walking_hold_in_every_formats_words(tmp_path, word, may_stop):
    """Node 4 lies on roads of the class, and nothing else."""
    links = [(tail, head, word if 4 in (tail, head) else "residential") for tail, head in BOTH_WAYS]
    graph = nx.DiGraph(crs="EPSG:3857")
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in PLACES.items())
    graph.add_edges_from((tail, head, {"highway": kind}) for tail, head, kind in links)
    maps = [
        tables(tmp_path, "u,v,facility_type\n" + "".join(f"{tail},{head},{kind}\n" for tail, head, kind in links)),
        load_map(matsim(tmp_path, [(tail, head, 10, {"type": kind}) for tail, head, kind in links])),
        sumo(tmp_path, [(tail, head, 10, kind) for tail, head, kind in links]),
        load_map(graph),
    ]
    for roads in maps:
        assert (4 in stops(roads)) == may_stop
        assert len(set(roads.foot_islands)) == (1 if may_stop else 2)
    for roads in maps[:3]:
        assert any("class is not known" in note for note in roads.account["notes"]) == (word == "hot")


def test_the_ids_of_nodes_are_found_under_any_name_unless_two_columns_fit(tmp_path):
    node = "n,i,x,y\n81,2,690000,5330400\n82,1,690000,5330000\n"
    roads = tables(tmp_path, "src,dst\n1,2\n2,1\n", node)
    assert roads.ids[roads.lat.argmax()] == 2
    with pytest.raises(InputError, match="both `n` and `i` may be the ids"):
        tables(tmp_path, "src,dst\n1,2\n2,1\n", node.replace("81", "1").replace("82", "2"))
    with pytest.raises(InputError, match="no column with the ids"):
        tables(tmp_path, "src,dst\n5,6\n6,5\n", node)


def test_names_that_a_shapefile_cut_short_are_known(tmp_path):
    link = rows("from_node_,to_node_id,facility_t,allowed_us", "local,auto") + "1,3,local,walk\n2,4,sidewalk,\n"
    roads = tables(tmp_path, link)
    assert [edge[:2] for edge in edges(roads)] == sorted(BOTH_WAYS)


@pytest.mark.parametrize(
    ("name", "point", "degrees"),
    [
        # Each is the origin of its projection, or else a well-known town.
        ("NAD83_UTM17N", (500000, 0), (-81, 0)),
        ("WGS84_UTM35S", (500000, 10_000_000), (27, 0)),
        ("WGS84_Albers", (0, 0), (25, 0)),
        ("WGS84_SA_Albers", (0, 0), (24, 0)),
        ("SA_Lo19", (-53300, -3755500), (18.424, -33.925)),  # Cape Town
        ("SA_Lo31", (2100, -3304500), (31.022, -29.859)),  # Durban
        ("WGS84_TM", (28001.6, 38744.6), (103.8333, 1.3667)),
        ("CH1903_LV03_GT", (600000, 200000), (7.4396, 46.9524)),
        ("CH1903_LV03_Plus_GT", (2600000, 1200000), (7.4396, 46.9524)),
        ("DHDN_SoldnerBerlin", (40000, 10000), (13.6272, 52.4186)),
        ("EPSG5514_KROVAK", (-742800, -1043000), (14.421, 50.087)),  # Prague
        ("PCS_ITRF2000_TM_UOS", (400000, 600000), (128, 38)),
        ("Atlantis", (0, 0), (0, 0)),
    ],
)
def test_matsims_names_for_coordinate_systems_are_known(tmp_path, name, point, degrees):
    roads = load_map(matsim(tmp_path, [(*ends, 10, {}) for ends in RING], name, point))
    assert Geod(ellps="WGS84").inv(roads.lon[0], roads.lat[0], *degrees)[2] < 500


def test_matsims_turn_restrictions_for_cars_are_counted(tmp_path):
    banned = {"disallowedNextLinks": '{"car": [["23"], ["21", "14"]], "bus": [["23"]]}'}
    links = [(*ends, 10, banned if ends == (1, 2) else {}) for ends in BOTH_WAYS]
    assert load_map(matsim(tmp_path, links)).account["turn_restrictions"] == 2


def test_a_sumo_turn_needs_a_connection_between_lanes_for_cars(tmp_path):
    links = [(*ends, 10, "") for ends in BOTH_WAYS]
    turns = [(f"{a}{b}", f"{b}{d}") for a, b in BOTH_WAYS for c, d in BOTH_WAYS if b == c and a != d]
    lanes = ['fromLane="0" toLane="1"', 'fromLane="1" toLane="1" allow="bus"', *['fromLane="1" toLane="1"'] * 5]
    connections = "".join(f'<connection from="{a}" to="{b}" {lane}/>' for (a, b), lane in zip(turns, lanes))
    account = sumo(tmp_path, links, connections).account
    assert account["turn_restrictions"] == 3  # Of eight turns, two are for buses and one is left out.
    assert "3 turn restrictions" in account["warnings"][0]
    assert sumo(tmp_path, links).account["turn_restrictions"] == 0


def test_gmns_forbids_the_turns_that_a_junctions_movements_leave_out(tmp_path):
    link = "link_id,from_node_id,to_node_id,directed\na,1,2,0\nb,2,3,0\nc,2,4,0\n"
    movement = "node_id,ib_link_id,ob_link_id,allowed_uses\n2,a,b,\n2,b,a,auto\n2,a,c,bus\n"
    assert tables(tmp_path, link).account["turn_restrictions"] == 0
    assert tables(tmp_path, link, movement=movement).account["turn_restrictions"] == 4
    output = CliRunner().invoke(app, ["map", "info", str(tmp_path), "--set", f"map.crs={UTM}"]).output
    assert "routes do not obey: 4" in output
    assert "The map has 4 turn restrictions" in output
    notes = tables(tmp_path, link, movement="from,to\n1,2\n").account["notes"]
    assert any("Turn restrictions are not counted" in note for note in notes)


def test_unused_columns_are_listed_and_a_speed_among_them_gets_a_warning(tmp_path):
    tables(tmp_path, rows("u,v,length,name,lanes,peak_speed,toll", "400,Ring,2,20,"))
    scenario = tmp_path / "town.toml"
    scenario.write_text(f'hours = 1\n[map]\nfile = "link.csv"\ncrs = "{UTM}"\n[demand]\ntrips = 3\n[fleet]\nsize = 1\n')
    for command in (["map", "info"], ["check"]):
        output = " ".join(CliRunner().invoke(app, [*command, str(scenario)]).output.split())
        assert output.count("lanes, peak_speed") == 1
        assert output.count("'peak_speed' looks like a speed") == 1
    assert CliRunner().invoke(app, ["run", str(scenario), "--out", str(tmp_path / "run")]).exit_code == 0
    manifest = json.loads((tmp_path / "run" / "manifest.json").read_text())
    assert manifest["map"]["unused_columns"] == {"link.csv": ["lanes", "peak_speed"]}


def test_graphml_follows_defaults_for_all_and_lists_what_it_does_not_use(tmp_path):
    keys = "".join(f'<key id="{name}" for="node" attr.name="{name}"/>' for name in "xy")
    keys += '<key id="s" attr.name="speed_kph"><default>72</default></key><key id="t" for="edge" attr.name="am_time"/>'
    nodes = "".join(
        f'<node id="{n}"><data key="x">{x}</data><data key="y">{y}</data></node>' for n, (x, y) in PLACES.items()
    )
    links = "".join(f'<edge source="{a}" target="{b}" directed="1"><data key="t">5</data></edge>' for a, b in RING)
    path = tmp_path / "town.graphml"
    path.write_text(f'<graphml>{keys}<graph edgedefault="undirected">{nodes}{links}</graph></graphml>')
    roads = load_map(path, crs="EPSG:3857")
    assert speeds_kph(roads) == pytest.approx([72] * 4, abs=0.01)
    assert roads.account["unused_columns"] == {"town.graphml": ["am_time"]}
    assert "'am_time' looks like a time" in roads.account["warnings"][0]
