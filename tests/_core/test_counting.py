from types import SimpleNamespace

import pytest
from sklearn.exceptions import ConvergenceWarning

from sklearn_cssp._core.counting import search_smallest_count


def search(tol, limit=None, rank=500):
    tried = []

    def attempt(count):
        tried.append(count)
        return SimpleNamespace(count=count, error=1 / min(count, rank), is_exhausted=count > rank)

    return search_smallest_count(attempt, tol, (1, limit or 500), limit, 1e-15).count, len(tried)


@pytest.mark.parametrize("needed", [1, 7, 8, 9, 100, 500])
def test_the_smallest_count_is_found_in_few_attempts(needed):
    count, n_attempts = search(1 / needed)
    assert count == needed
    assert n_attempts <= 16


def test_a_limit_stops_it_quietly(recwarn):
    assert search(0.001, limit=40)[0] == 40
    assert not recwarn.list


def test_a_tolerance_out_of_reach_gives_the_rank():
    with pytest.warns(ConvergenceWarning, match="least error found is 0.05"):
        assert search(0.001, rank=20)[0] == 20


def search_near_rounding(tol):
    """Past the numerical rank of 20, the error still falls, from 3e-15 to a floor of 3e-16."""

    def attempt(count):
        error = max(3e-15 * 0.5 ** (count - 20), 3e-16)
        return SimpleNamespace(error=error, is_exhausted=count > 20)

    return search_smallest_count(attempt, tol, (1, 500), None, 7e-15).error


def test_a_tolerance_below_rounding_is_met_where_it_can_be():
    assert search_near_rounding(1e-15) <= 1e-15


def test_a_miss_at_the_level_of_rounding_is_reported_and_no_worse():
    with pytest.warns(ConvergenceWarning, match="found is 7.5e-16. That is the level of rounding"):
        assert search_near_rounding(1e-17) <= search_near_rounding(1e-15)


def test_a_tolerance_of_zero_allows_rounding(recwarn):
    assert 3e-15 < search_near_rounding(0) <= 7e-15
    assert not recwarn.list
