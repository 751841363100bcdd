"""The page on formats cannot be made from a description that the readers have left behind."""

import pytest
from reference import format_tables, formats

from cloakride.scenarios.readers.column_names import FLEET_NAMES, names


@pytest.mark.parametrize(
    ("field", "ranks", "message"),
    [
        ("colour", [names("colour")], "differ in the fields"),
        ("seats", [names("places")], "in no rank: .'n_seats'"),
        ("seats", [*FLEET_NAMES["seats"], names("places")], "an example for each rank"),
    ],
)
def test_a_change_to_the_names_of_columns_must_be_described(monkeypatch, field, ranks, message):
    monkeypatch.setitem(FLEET_NAMES, field, ranks)
    with pytest.raises(ValueError, match=message):
        format_tables.fleet_fields()


def test_a_reader_must_keep_its_rules_in_its_docstring(monkeypatch):
    monkeypatch.setattr("cloakride.maps.readers.sumo.__doc__", "Read a SUMO network.")
    with pytest.raises(ValueError, match="states no rules"):
        list(formats.page())
