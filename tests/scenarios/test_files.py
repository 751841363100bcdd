import re
from pathlib import Path

import pytest

from cloakride.maps import InputError
from cloakride.scenarios import load_scenario
from cloakride.scenarios.definition.keys import KEYS, parse_value, parse_values, plain
from cloakride.scenarios.definition.scenario_file import to_toml
from cloakride.scenarios.definition.template import starter_scenario


def read(text, encoding="utf-8", **overrides):
    Path("s.toml").write_bytes(text.encode(encoding))
    return load_scenario("s.toml", overrides)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_scenario_reads_the_same_however_it_is_saved(encoding):
    assert read('name = "Köln"\r\n[Fleet]\r\nSize = 7\r\n', encoding) == read('name = "Köln"\n[fleet]\nsize = 7\n')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[dispatch]\nwindow = 3", "Did you mean 'dispatch.window_s'"),
        ("[fleet]\npatience_s = 3", "Did you mean 'demand.patience_s'"),
        ("hours = nan", "hours = nan"),
        ("[fleet]\nsize = -1", "fleet.size = -1"),
        ("[fleet]\nsize = true", "not true or false"),
        ("[fleet]\nsize = 1000000000", "500000"),
        ("[dispatch]\nwindow_s = 0.01", "batches; the limit"),
        ("[map]\nspeed_kph = [1, 2]", "24 by clock hour"),
        ("[pricing]\npassenger_share = 50", "passenger_share = 50"),
        ('timezone = "Europe/Lisboa"', "Europe/Lisbon"),
        ("hours = 1,5", "not valid TOML"),
    ],
)
def test_a_bad_value_is_named_with_its_file(text, message):
    with pytest.raises(InputError, match=rf"s\.toml.*{re.escape(message)}"):
        read(text)


def test_paths_are_relative_to_the_file_and_overrides_to_the_working_directory(tmp_path):
    Path("inner").mkdir()
    Path("inner/s.toml").write_text('[map]\nfile = "a.graphml"\n[dispatch]\npolicy = "p.py:f"')
    scenario = load_scenario("inner/s.toml", {"demand.file": "t.csv"})
    assert (scenario.map.file, scenario.demand.file) == (tmp_path / "inner/a.graphml", tmp_path / "t.csv")
    assert scenario.dispatch.policy == f"{tmp_path / 'inner/p.py'}:f"


def test_a_scenario_written_back_is_the_same():
    scenario = load_scenario("demo", {"dispatch.options.a": [1, 2], "map.speed_kph": list(range(1, 25))})
    assert read(to_toml(plain(scenario))) == scenario


def test_the_starter_has_every_key_and_each_line_can_be_switched_on():
    text = starter_scenario()
    lines = re.findall(r"^# (\w+ = .*)", text, re.MULTILINE)
    assert len(lines) + 3 == len(KEYS)
    assert read(re.sub(r"^# (?=\w+ = )", "", text, flags=re.MULTILINE)).behaviour.decline_at_m == 2000


def test_values_on_the_command_line_are_toml_or_bare_text():
    assert [parse_value("x", text) for text in ("10", "true", "a b", "[1, 2]", "")] == [10, True, "a b", [1, 2], None]
    assert parse_values("x", '0.1, loss,[1,2],"a,b"') == [0.1, "loss", [1, 2], "a,b"]


def test_defaults_follow_the_route_and_stated_values_do_not():
    changed = load_scenario(read("[pricing]\nrho = 10"), {"map.route": "fastest"})
    assert (changed.pricing.rho, changed.pricing.loss_step) == (10, 30)


def test_a_count_that_replaces_a_file_is_warned_of(caplog):
    assert (
        load_scenario("paper-example", {"fleet.size": 3}).fleet.file is None and "fleet.file is not used" in caplog.text
    )


def test_a_data_path_is_in_the_folder_that_the_environment_names(monkeypatch, tmp_path, caplog):
    monkeypatch.setenv("CLOAKRIDE_DATA", str(tmp_path / "public"))
    assert load_scenario("manhattan-2015").map.file == tmp_path / "public/manhattan/roads.graphml"
    assert "which has no manhattan/roads.graphml" in caplog.text
    monkeypatch.delenv("CLOAKRIDE_DATA")
    with pytest.raises(InputError, match="CLOAKRIDE_DATA is not set"):
        load_scenario("manhattan-2015")


def test_a_period_cut_shorter_than_its_warm_up_runs_without_one(caplog):
    assert load_scenario("demo", {"hours": 0.25}).warm_up_hours == 0
    assert "no warm-up" in caplog.text
    assert load_scenario("demo", {"hours": 1}).warm_up_hours == 0.5
    with pytest.raises(InputError, match="must be less than"):
        load_scenario("demo", {"hours": 0.25, "warm_up_hours": 0.25})
