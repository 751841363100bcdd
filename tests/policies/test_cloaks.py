import numpy as np
import pytest

from cloakride.policies.cloaks import Cloaks, draw_centres, draw_requirements

COUNT = 40_000


def drawn(shape, area_km2=1.0):
    rng = np.random.default_rng(0)
    (x, y), areas = rng.uniform(-9e4, 9e4, (2, COUNT)), np.broadcast_to(area_km2, COUNT)
    return x, y, Cloaks(shape, *draw_centres(shape, x, y, areas, rng), areas, np.zeros(COUNT, int))


@pytest.mark.parametrize("shape", ["square", "circle", "grid"])
def test_a_cloak_contains_its_passenger(shape):
    x, y, cloaks = drawn(shape, draw_requirements(0.25, COUNT, np.random.default_rng(1)))
    east, north, side = np.abs(x - cloaks.x), np.abs(y - cloaks.y), 1000 * np.sqrt(cloaks.area_km2)
    inside = np.pi * (east**2 + north**2) <= side**2 if shape == "circle" else np.maximum(east, north) <= side / 2
    assert inside.all() and (cloaks.density(x, y) > 0).all()


@pytest.mark.parametrize(
    ("shape", "metres"), [("square", 382.6), ("grid", 382.6), ("laplace", 382.6), ("circle", 376.1)]
)
def test_mean_displacement_has_its_closed_form(shape, metres):
    x, y, cloaks = drawn(shape)
    assert np.hypot(x - cloaks.x, y - cloaks.y).mean() == pytest.approx(metres, rel=0.01)
    points_x, points_y = cloaks[:1].points(2048)
    assert np.hypot(points_x - cloaks.x[0], points_y - cloaks.y[0]).mean() == pytest.approx(metres, rel=0.005)


@pytest.mark.parametrize("shape", ["square", "circle", "laplace"])
def test_a_density_adds_up_to_one(shape):
    cloak, steps = drawn(shape)[2][:1], np.arange(-3000, 3000, 10.0) + 5
    assert cloak.density(*np.meshgrid(cloak.x + steps, cloak.y + steps)).sum() * 100 == pytest.approx(1, abs=0.01)


def test_grid_cells_are_fixed():
    _, _, cloaks = drawn("grid")
    assert set(cloaks.x % 1000) == set(cloaks.y % 1000) == {500}


def test_requirements_are_normal_and_clipped():
    areas = draw_requirements(3, COUNT, np.random.default_rng(0))
    assert (areas.mean(), areas.std(), areas.min()) == pytest.approx((3, 1, 0), abs=0.02)
