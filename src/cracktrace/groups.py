"""Sort linked things into groups."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def linked_groups(count: int, pairs: ArrayLike) -> np.ndarray:
    """Return a label for each of `count` things, the same for those that a chain of `pairs` links.

    >>> linked_groups(4, [(0, 2), (2, 3)]).tolist()
    [0, 1, 0, 0]
    """
    first, second = np.reshape(pairs, (-1, 2)).astype(int).T
    links = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]
