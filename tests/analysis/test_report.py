import shutil
from pathlib import Path

import numpy as np
import pytest
from support import graph_of, small_city, staged_day, walk_to_stop

from cloakride import analysis, sim
from cloakride.analysis.report import payload
from cloakride.common.version import own_name

HOSTILE = "</script><img src=x onerror=alert(1)>$x^$"
LAPTOPS = [(1200, 720), (1280, 720), (1440, 790)]
PHONES = [(390, 750), (360, 700)]
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def show(browser):
    """Open a report. An error in its scripts, a dialog or any request for more fails the test."""
    faults, context = [], browser.new_context(offline=True)

    def open_page(results):
        address, page = analysis.write_report(results, Path("report.html").absolute()).as_uri(), context.new_page()
        page.set_viewport_size({"width": 1280, "height": 720})
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        page.wait_for_selector("#census span")
        return page

    yield open_page
    context.close()
    assert not faults


def look_up(page, kind, agent):
    page.evaluate("document.getElementById('found').textContent = ''")
    page.select_option("#kind", kind)
    page.fill("#agent", agent)
    page.click("#find button")
    return page.wait_for_selector("#found:not(:empty)").inner_text()


def box(page, selector):
    """Return the edges of the first match, in pixels from the window's top left corner."""
    return page.locator(selector).first.evaluate("element => element.getBoundingClientRect().toJSON()")


def assert_fits(page, first="What privacy cost", last="How private it was"):
    """A phone's first screen holds the answer's first paragraph. A laptop's holds each one down to `last`."""
    too_wide = "elements => elements.filter(each => each.scrollWidth > each.clientWidth).map(each => each.innerText)"
    for width, height in (*LAPTOPS, *PHONES):
        page.set_viewport_size({"width": width, "height": height})
        is_laptop = (width, height) in LAPTOPS
        for heading in (first, last) if is_laptop else (first,):
            assert box(page, f"header p:has(b:has-text('{heading}'))")["bottom"] <= height
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("nav, .tiles div").evaluate_all(too_wide) == []
        if is_laptop:  # On a phone, a wide table scrolls by itself.
            assert page.locator(".scroll:visible").evaluate_all(too_wide) == []


def assert_share_a_row(page, left, right):
    page.set_viewport_size({"width": 1280, "height": 720})
    left, right, row = box(page, left), box(page, right), box(page, "main")
    assert left["right"] <= right["left"] and left["top"] < right["bottom"] and right["top"] < left["bottom"]
    assert left["width"] + right["width"] > 0.9 * row["width"]


@pytest.mark.slow
def test_a_comparison_opens_with_its_answer_and_fits_the_screen(show, comparison, day):
    page = show(comparison)
    assert_fits(page)
    assert_share_a_row(page, "#map img", "#areas table")
    assert_share_a_row(page, "#privacy table", "#privacy img")
    extra = analysis.differences(comparison).query("measure == 'like_for_like_pickup_m'").iloc[-1]
    assert f"{extra.difference:.0f} m longer [{extra.low:.0f}, {extra.high:.0f}]" in page.inner_text("header")
    assert page.locator("section").first.locator("img").count() == 2
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 13
    assert f"Simulated with {own_name()}." in page.inner_text("footer")
    for kind, agents in (("passenger", day.passengers), ("driver", day.drivers)):
        assert f"{agents.balance_cents[2] / 100:.2f}." in look_up(page, kind, agents.iloc[2, 0])
    assert "no driver" in look_up(page, "driver", "nobody")


@pytest.mark.slow
def test_the_wide_tables_of_private_passengers_and_liars_fit_a_laptop(show):
    town = small_city({"privacy.share": 0.3, "behaviour.liar_share": 0.2, "demand.trips": 150})
    page = show(sim.compare(town, policies=["global-cloaked", "oracle-optimal"], seeds=2, jobs=1))
    assert "Honest passengers and liars" in page.inner_text("#payers")
    assert_fits(page)
    page.click("header summary:has-text('What fee would be enough')")
    assert "a km² of cloak" in page.inner_text("header details")


@pytest.mark.slow
def test_a_search_opens_with_what_it_found(show):
    town = small_city({"map.grid_size": 8, "demand.trips": 100})
    found = sim.solve(town, "fleet.size", (1, 20), target=0.8, policies=["global-cloaked"], seeds=2, steps=5, jobs=1)
    page = show(found)
    assert_fits(page, "reaches 80%", "reaches 80%")
    assert_share_a_row(page, "#solution p", "#solution img")
    assert box(page, "#solution")["bottom"] <= box(page, ".tiles")["top"]


@pytest.mark.slow
def test_the_replay_outlives_a_moment_without_a_size(show):
    page = show(sim.run(walk_to_stop()))
    picture = "document.getElementById('city').toDataURL()"
    before = page.evaluate(picture)
    for display in ("none", "block"):
        page.evaluate(f"document.body.style.display = '{display}'; dispatchEvent(new Event('resize'))")
    assert page.evaluate(picture) == before


@pytest.mark.slow
def test_in_the_replay_a_car_follows_the_road_and_a_cloak_is_matched(show):
    bend = graph_of({0: (0, 0), 1: (1000, 0), 2: (1000, 1000)}, [(0, 1, 1000), (1, 2, 1000), (2, 0, 1500)])
    run = sim.run(
        staged_day([(10, (1000, 1000), 0)], [0], {"dispatch.max_pickup_m": 5000}, bend, cloak_area_km2=[0.04])
    )
    page = show(run)
    for time_s, words in ((20, "1 cloaked, waiting"), (300, "1 occupied"), (130, "1 cloaked, matched")):
        page.fill("#time", str(time_s))
        assert words in page.inner_text("#census")
    assert page.evaluate("replay.position(1)") == pytest.approx([run.roads.x[1], run.roads.y[1]], abs=2)
    page.click("#play")
    page.wait_for_selector("#census:has-text('1 occupied')")


@pytest.mark.slow
def test_an_oracles_replay_of_two_days_opens_on_a_request_and_speaks_of_no_cloak(show):
    town = {"map.grid_size": 8, "hours": 0.5, "days": 2, "demand.trips": 20, "fleet.size": 5}
    page = show(sim.run(town | {"dispatch.policy": "oracle-optimal"}))
    census = page.inner_text("#census")
    assert "0 waiting" not in census or "0 matched" not in census
    assert "cloak" not in page.inner_text("#replay")


@pytest.mark.slow
def test_ids_and_names_stay_text(show):
    def policy(batch):
        return batch.best.pairs()

    policy.__name__ = HOSTILE
    scenario = staged_day([(0, 0, 500)], [100], {"name": HOSTILE}, passenger_id=[HOSTILE], cloak_area_km2=[0.1])
    page = show(sim.compare(scenario, policies=[policy, "oracle-optimal"], jobs=1))
    assert HOSTILE in page.title() and HOSTILE in page.inner_text("#policies")
    assert HOSTILE in look_up(page, "passenger", HOSTILE)
    assert "1 trip" in look_up(page, "driver", "") and HOSTILE in page.inner_text("#story")


@pytest.mark.slow
def test_a_sweep_shows_curves_retention_and_the_frontier(show):
    vary = {"pricing.strategy": ["loss", "contribution"], "privacy.mean_area_km2": [0.1, 0.4]}
    study = sim.sweep(small_city({"days": 2, "demand.trips": 40}), vary, policies=["global-cloaked"], jobs=1)
    page = show(study)
    assert [page.locator(f"#{section} img").count() for section in ("sweep", "retention", "tradeoff")] == [8, 2, 2]
    assert_fits(page)
    lines = analysis.figures.retention(study).axes[0].lines
    assert [line.get_ydata()[-1] for line in lines] == study.results.passenger_retention.tolist()


@pytest.mark.slow
def test_a_sample_is_called_one_and_its_agents_are_whole(show, day, monkeypatch):
    monkeypatch.setattr(payload, "MAX_LOOKUP_TRIPS", 200)
    monkeypatch.setattr(payload, "MAX_REPLAY_REQUESTS", 100)
    page = show(day)
    assert "sample" in page.inner_text("#lookup") and "sample" in page.inner_text("#replay")
    drivers = payload.lookup(day)[0]["driver"]
    driver = day.drivers.iloc[np.flatnonzero(drivers["known"])[0]]
    assert f"{driver.balance_cents / 100:.2f}." in look_up(page, "driver", driver.driver_id)


@pytest.mark.slow
def test_a_passenger_walks_to_their_stop_and_pays_no_fee(show):
    run = sim.run(walk_to_stop())
    page = show(run)
    assert "on foot: 1 of 2" in page.inner_text("#stops") and "each strategy" not in page.inner_text("#money")
    assert_fits(page)
    assert_share_a_row(page, "#stops img", "#map img")
    page.fill("#time", "110")
    assert "1 on the way to a stop" in page.inner_text("#census") and "cloak" not in page.inner_text("#replay")
    assert page.evaluate("replay.walker(0)") == pytest.approx([run.roads.x[1], run.roads.y[1]], abs=2)
    look_up(page, "passenger", "near")
    row = dict(zip(page.locator("#story th").all_inner_texts(), page.locator("#story td").all_inner_texts()))
    assert row["Walk (m)"] == "300" and row["Request sent"].endswith(":01:30") and "Fee" not in row
