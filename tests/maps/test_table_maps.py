"""Maps that come as node and edge tables."""

import gzip

import pytest
from pyproj import Transformer
from typer.testing import CliRunner

from cloakride.cli.app import app
from cloakride.maps import InputError, load_map
from cloakride.scenarios import Scenario, load_day, load_scenario
from cloakride.sim.records.provenance import fingerprint, hash_inputs

NODES = "node_id,lon,lat\n1,5.0,50.0\n2,5.0,50.00135\n3,5.0021,50.00135\n"
EDGES = "from_node,to_node,length,name\n1,2,150.5,Rue Émile\n2,1,150.5,\n2,3,160.25,\n3,1,220,\n"
LENGTHS_M = {(1, 2): 150.5, (2, 1): 150.5, (2, 3): 160.25, (3, 1): 220}
UTM_NODES = "node_id,x_coord,y_coord\n1,690000,5330000\n2,690000,5330400\n3,690300,5330400\n"
UTM_EDGES = "u,v,length\n1,2,400\n2,1,400\n2,3,300\n3,1,500\n"
POINTER = "version https://git-lfs.github.com/spec/v1\noid sha256:" + "0" * 64 + "\nsize 12345\n"


def write(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        path = folder / ("crs.info" if name == "crs" else f"{name}.csv")
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def by_edge(roads, thousandths):
    return dict(zip(zip(roads.ids[roads.tail].tolist(), roads.ids[roads.head].tolist()), (thousandths / 1000).tolist()))


def lengths_m(roads):
    return by_edge(roads, roads.length_mm)


def first_node(roads):
    return roads.lon[0], roads.lat[0]


def in_degrees(epsg):
    return pytest.approx(Transformer.from_crs(epsg, 4326, always_xy=True).transform(690000, 5330000))


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: ("sep=;\n" + text.replace(",", ";").replace(".", ",")).encode("cp1252"),
        lambda text: ("Streets of the town\n\n" + text.upper().replace(",", "\t") + "\t\t\n").encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_tables_give_the_same_map_however_they_were_saved(tmp_path, saved):
    write(tmp_path, nodes=saved(NODES), edges=saved(EDGES))
    for source in (tmp_path, tmp_path / "edges.csv"):
        roads = load_map(source)
        assert lengths_m(roads) == LENGTHS_M
        assert roads.lat.tolist() == pytest.approx([50, 50.00135, 50.00135], abs=1e-9)


def test_a_fleetpy_network_keeps_its_times_and_its_crs(tmp_path):
    nodes = "node_index,is_stop_only,pos_x,pos_y\n0,False,690000,5330000\n1,True,690000,5330400\n"
    edges = "from_node,to_node,distance,travel_time,source_edge_id\n0,1,410,41,7.0\n1.0,0.0,420,30,\n"
    write(tmp_path / "base", nodes=nodes, edges=edges, crs="epsg:32632\n")
    roads = load_map(tmp_path)
    assert by_edge(roads, roads.time_ms) == {(0, 1): 41, (1, 0): 30}
    assert first_node(roads) == in_degrees(32632)
    assert any("is_stop_only" in note for note in roads.account["notes"])


def test_gmns_follows_its_units_directions_and_uses(tmp_path):
    link = (
        "link_id,from_node_id,to_node_id,directed,dir_flag,length,free_speed,facility_type,allowed_uses\n"
        "1,1,2,false,0,0.25,30,arterial,ALL\n"
        '2,2,3,true,-1,0.2,20,local,"auto, bike"\n'
        "3,3,1,true,1,0.5,60,freeway,\n"
        '4,1,3,true,1,0.4,12,local,"WALK, BIKE"\n'
        "5,3,2,false,0,0.2,,SIDEWALK,\n"
    )
    config = "dataset_name,short_length,long_length,speed,crs\ntown,foot,mile,mph,32632\n"
    roads = load_map(write(tmp_path, node=UTM_NODES, link=link, config=config))
    assert by_edge(roads, roads.time_ms) == {(1, 2): 30, (2, 1): 30, (2, 3): 36, (3, 1): 30}
    assert lengths_m(roads)[3, 1] == 804.672
    assert roads.account["edges_cut"] == {"closed to cars": 1, "not a road for cars": 1}


@pytest.mark.parametrize(("unit", "unit_m"), [("km", 1000), ("miles", 1609.344), ("feet", 0.3048)])
def test_a_length_with_no_unit_is_fitted_to_the_coordinates_with_a_note(tmp_path, unit, unit_m):
    edges = "source,target,length\n" + "".join(f"{u},{v},{m / unit_m}\n" for (u, v), m in LENGTHS_M.items())
    roads = load_map(write(tmp_path, nodes=NODES, edges=edges))
    assert lengths_m(roads) == LENGTHS_M
    assert f"`length` is taken as {unit}, which fits the coordinates." in roads.account["notes"]


def test_streets_that_are_listed_once_run_both_ways_unless_a_column_says_otherwise(tmp_path):
    roads = load_map(write(tmp_path, nodes=NODES, edges="from,to\n1,2\n2,3\n"))
    assert set(lengths_m(roads)) == {(1, 2), (2, 1), (2, 3), (3, 2)}
    assert any("taken as two-way" in note for note in roads.account["notes"])
    roads = load_map(write(tmp_path, edges="from,to,One Way\n1,2,no\n2,3,yes\n1,3,-1\n"))
    assert set(lengths_m(roads)) == set(LENGTHS_M)


def test_an_empty_oneway_cell_means_two_way_except_on_a_roundabout(tmp_path):
    edges = "u,v,highway,oneway,junction\n1,2,primary,,\n2,3,primary,,roundabout\n3,1,primary,yes,\n"
    roads = load_map(write(tmp_path, nodes=NODES, edges=edges))
    assert set(lengths_m(roads)) == set(LENGTHS_M)
    assert len(roads.tail) == 4


def test_nodes_are_known_by_the_column_that_the_edges_use(tmp_path):
    nodes = "id,osmid,x,y\n0,1,5.0,50.0\n1,2,5.0,50.00135\n2,3,5.0021,50.00135\n"
    roads = load_map(write(tmp_path, nodes=nodes, edges=EDGES))
    assert lengths_m(roads) == LENGTHS_M
    assert first_node(roads) == pytest.approx((5, 50))


def test_the_crs_beside_the_tables_comes_before_map_crs_and_none_is_made_up(tmp_path):
    write(tmp_path, nodes=UTM_NODES, edges=UTM_EDGES)
    with pytest.raises(InputError, match=r"Set map\.crs"):
        load_map(tmp_path)
    with pytest.raises(InputError, match=r"map\.crs: 'UTM'"):
        load_map(tmp_path, crs="UTM")
    assert first_node(load_map(tmp_path, crs="EPSG:32632")) == in_degrees(32632)
    assert first_node(load_map(tmp_path, crs="EPSG:32633")) == in_degrees(32633)
    roads = load_map(write(tmp_path, crs="EPSG:32631"), crs="EPSG:32633")
    assert first_node(roads) == in_degrees(32631)
    assert any("map.crs is not used" in note for note in roads.account["notes"])


def test_a_change_to_any_file_of_a_map_changes_the_fingerprint_of_a_run(tmp_path):
    def current():
        scenario = load_scenario(Scenario(), {"map.file": str(tmp_path), "demand.trips": 5, "fleet.size": 1})
        return fingerprint(scenario, hash_inputs(scenario, load_day(scenario).roads))

    write(tmp_path, nodes=UTM_NODES, edges=UTM_EDGES, crs="EPSG:32632")
    seen = {current(), current()}
    for change in ({"nodes": UTM_NODES.replace("690300", "690310")}, {"crs": "EPSG:32633"}):
        write(tmp_path, **change)
        seen.add(current())
    assert len(seen) == 3


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"edges": EDGES.replace("220", "far")}, r"edges\.csv, line 5: `length` is 'far'"),
        ({"edges": EDGES.replace("220", "-220")}, "line 5: `length` is -220"),
        ({"edges": EDGES.replace("3,1,", "3,,")}, "line 5: `to_node` is empty"),
        ({"edges": EDGES.replace("Rue", '"Rue')}, "line 2: a quote is opened"),
        ({"edges": EDGES.replace("150.5,R", "150,5,R")}, "line 2 has 5 fields"),
        ({"edges": "u,v,oneway\n1,2,perhaps\n"}, "line 2: `oneway` is 'perhaps'"),
        ({"edges": "u,v\n7,8\n"}, "node 7 has no coordinates"),
        ({"edges": "x,y\n1,2\n"}, "needs a header with `from_node`"),
        ({"nodes": NODES + "1,6,51\n"}, "line 5: node 1 is listed again"),
        ({"nodes": POINTER}, r"nodes\.csv is a Git LFS pointer, and the data was never downloaded"),
        ({"edges": POINTER}, r"edges\.csv is a Git LFS pointer"),
        ({"links": EDGES}, "several edge tables"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place_and_cause(tmp_path, files, message):
    write(tmp_path, **{"nodes": NODES, "edges": EDGES} | files)
    with pytest.raises(InputError, match=message):
        load_map(tmp_path)


@pytest.mark.parametrize("key", ["demand.file", "fleet.file"])
def test_a_git_lfs_pointer_is_named_as_such_in_other_inputs_too(tmp_path, key):
    write(tmp_path, data=POINTER)
    with pytest.raises(InputError, match=f"{key}: .* is a Git LFS pointer"):
        load_day(load_scenario(Scenario(), {"map.grid_size": 4, key: str(tmp_path / "data.csv")}))


def test_map_info_takes_a_folder_of_tables_and_a_crs(tmp_path):
    write(tmp_path, nodes=UTM_NODES, edges=UTM_EDGES)
    result = CliRunner().invoke(app, ["map", "info", str(tmp_path), "--set", "map.crs=EPSG:32632"])
    assert "3 nodes, 4 edges" in result.output
