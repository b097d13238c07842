"""The tuned constants trade time for error. This holds the error where it was."""

import json

import pytest
from quality import ERRORS, STORED


@pytest.mark.parametrize("name", ERRORS)
def test_no_default_is_one_percent_worse_than_stored(name):
    assert ERRORS[name]() <= 1.01 * json.loads(STORED.read_text())[name]
