import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlopt_cli.problem.grid import Grid
from mlopt_cli.problem.settings import PolicySettings

hours = st.integers(1, 5000)


@given(hours, hours, st.just(0) | hours)
def test_the_grid_agrees_with_whole_number_arithmetic(horizon, interval, tail):
    grid = Grid.of(
        PolicySettings(horizon=f"{horizon} h", interval=f"{interval} h", tail=f"{tail} h")
    )
    expected = [*range(0, horizon, interval), horizon + tail]
    assert grid.boundaries * 24 == pytest.approx(expected)
    assert grid.days * 24 == pytest.approx([*range(0, horizon + tail, 24), horizon + tail])
    assert grid.intervals == len(expected) - 1


@given(st.floats(0.01, 100), st.integers(1, 500))
def test_rounding_never_adds_a_sliver(interval, count):
    assert Grid.regular(interval * count, interval).lengths == pytest.approx([interval] * count)


@given(st.floats(0.01, 400), st.floats(0.5, 400), st.floats(0, 50))
def test_the_intervals_cover_the_time(horizon, interval, tail):
    grid = Grid.regular(horizon, interval, tail)
    assert np.all(grid.lengths > 0) and grid.lengths.sum() == pytest.approx(horizon + tail)
    assert grid.boundaries[0] == 0 and grid.boundaries[-2] < horizon
