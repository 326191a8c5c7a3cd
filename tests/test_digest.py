"""A cache key must tell apart whatever could give another result."""

import copy

from hypothesis import given
from hypothesis import strategies as st

from cracktrace.work.digest import digest

numbers = st.sampled_from([0.0, 1.0, 1, 2.5, None, "1.0"])
nested = st.recursive(numbers, lambda items: st.lists(items, max_size=3), max_leaves=6)


@given(nested, nested)
def test_lists_have_the_same_key_only_if_they_are_the_same(one, other):
    assert (digest(one) == digest(other)) == (repr(one) == repr(other))
    assert digest(one) == digest(copy.deepcopy(one))


def test_the_same_numbers_in_other_rows_have_another_key():
    ways = [[1.0, 2.0, 3.0, 4.0], [[1.0, 2.0], [3.0, 4.0]], [[1.0, 2.0, 3.0, 4.0]], [[1.0], [2.0, 3.0, 4.0]]]
    assert len(set(map(digest, ways))) == len(ways)
