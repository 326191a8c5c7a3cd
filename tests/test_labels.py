"""A label must not pass off a crack's measured part as the whole."""

import numpy as np
import pytest
from scenes import plain_map, straight_run

from cracktrace.export.labels import place_labels


@pytest.mark.parametrize(
    ("share", "why", "text"), [(0.1, "under ink", "0.30"), (0.6, "under ink", "0.30+"), (0.6, "too fine", "0.30")]
)
def test_a_width_is_marked_if_ink_hides_much_of_the_crack(share, why, text):
    run = straight_run((0, 50), (400, 50), 0.3)
    unknown = slice(round(share * len(run.points)))
    run.widths[unknown], run.why_unknown[unknown] = np.nan, why
    assert [label.text for label in place_labels(plain_map([run]), 5)] == [f"C{run.crack} {text}"]
