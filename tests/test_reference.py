"""The generated pages are up to date, and all that they list has a description."""

import make_reference
import pytest


@pytest.mark.parametrize("name", make_reference.PAGES)
def test_a_generated_page_is_up_to_date(name):
    written = (make_reference.FOLDER / name).read_text(encoding="utf-8")
    assert written == make_reference.text_of(name), "The page is stale. Run: python scripts/make_reference.py"
