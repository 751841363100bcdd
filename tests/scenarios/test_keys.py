from pathlib import Path

import pytest

from cloakride.common.key_declaration import Function, Number, Section, key
from cloakride.scenarios import load_scenario
from cloakride.scenarios.definition.keys import KEYS, Key, flatten


class Stops(Section):
    file: Path | None = key(None, "The stops.", example="stops.csv")
    rule: Function = key("nearest", "Which stop to take.")
    names: dict[str, str] = key({}, "Names by id.")
    fee: Number = key(0.0, "The fee.", ge=0, money_only=True)


def having(trait):
    return [name for name, field in Stops.model_fields.items() if trait(Key.of(field))]


def test_a_new_keys_type_tells_what_it_holds():
    assert having(lambda key: key.is_path) == ["file"]
    assert having(lambda key: key.is_function) == ["rule"]
    assert having(lambda key: key.is_table) == ["names"]


def test_a_new_key_needs_a_new_run_unless_it_says_otherwise():
    assert having(lambda key: key.traits.money_only) == ["fee"]


def test_a_misspelt_trait_is_refused():
    with pytest.raises(TypeError, match="only_money"):
        key(0, "The fee.", only_money=True)


def test_every_rival_is_a_key():
    assert {rival for key in KEYS.values() for rival in key.traits.rivals} <= KEYS.keys()


@pytest.mark.parametrize(("route", "loss_step"), [("shortest", 250), ("fastest", 30)])
def test_unset_keys_are_filled_in_unless_a_rival_is_set(route, loss_step):
    values = flatten(load_scenario({"map.route": route, "map.place": "Delft"}))
    assert (values["fleet.size"], values["pricing.loss_step"]) == (100, loss_step)
    assert "map.grid_size" not in values
