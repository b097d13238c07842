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
