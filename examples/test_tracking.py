"""The checks of `theorylab validate` as pytest cases. Run `pytest examples/test_tracking.py`."""

from pathlib import Path

import theorylab as tl

VARIANT = f"{Path(__file__).parent / 'tracking.py'}:AdaptThenTrack"


@tl.parametrize_with_checks([VARIANT])
def test_variant(algorithm, check):
    check(algorithm)
