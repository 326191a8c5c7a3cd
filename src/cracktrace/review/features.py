"""Send the page only the features of a map that it does not have yet."""

import secrets
from collections import OrderedDict
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from pydantic_core import to_json

KEPT_REVISIONS = 64
Thing = TypeVar("Thing")
Encoded = list[tuple[int, bytes]]  # features, each with its id


class Features:
    """Each answer has a `revision`. A request that names one gets, for each feature of that answer, only its id."""

    def __init__(self) -> None:
        self._encoded, self._ids = WeakKeyDictionary[Any, Encoded](), count(1)
        self._revisions = OrderedDict[str, set[int]]()

    def encoded(self, things: Iterable[Thing], features_of: Callable[[Thing], list[dict[str, Any]]]) -> Encoded:
        """Return the features of things that never change, such as runs. Each is encoded once."""
        found: Encoded = []
        for thing in things:
            if (own := self._encoded.get(thing)) is None:
                numbered = zip(features_of(thing), self._ids, strict=False)
                own = self._encoded[thing] = [(n, to_json(feature | {"id": n})) for feature, n in numbered]
            found += own
        return found

    def answer(self, plain: dict[str, Any], lists: dict[str, Encoded], since: str | None) -> bytes:
        """Return a JSON object of some plain members and some lists of features."""
        known, revision = self._revisions.get(since or "", set()), secrets.token_hex(8)
        self._revisions[revision] = {number for own in lists.values() for number, _ in own}
        while len(self._revisions) > KEPT_REVISIONS:
            self._revisions.popitem(last=False)
        members = [
            b'"%b":[%b]' % (name.encode(), b",".join(b"%d" % n if n in known else text for n, text in own))
            for name, own in lists.items()
        ]
        return b",".join([to_json(plain | {"revision": revision}, inf_nan_mode="null")[:-1], *members]) + b"}"
