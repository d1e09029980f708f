import warnings

import pytest

import fsm
from fsm.base.notices import heard_warnings


def test_our_warnings_are_kept_once_and_still_shown():
    with pytest.warns(Warning) as shown, heard_warnings() as outer, heard_warnings() as inner:
        for category in (fsm.SmallregWarning, fsm.SmallregWarning, RuntimeWarning):
            warnings.warn(category.__name__, category, stacklevel=1)
    assert inner == outer == ["SmallregWarning"] and len(shown) == 3
