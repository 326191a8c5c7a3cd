"""Merge lines seen in several photos, or as both crack and pen line, into one set of cracks on the face."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.groups import linked_groups
from cracktrace.trace.link import chains

PHOTO, PEN, DRAWING = range(3)
SOURCES = ("photo", "pen", "drawing")
NO_DIRECTION = -1
ALIGNED = np.cos(np.radians(38))  # lines that meet more steeply than this are crossing, not the same
HIDDEN_FOR = 10  # in shortest stretches: how far a crack may run unseen, as under writing, and keep its id
HEADING_VERTICES = 12
FACING = np.cos(np.radians(55))  # two ends that turn by more than this do not go on from each other
ESCORT_SHARE, ESCORT_STEP = 0.7, 3  # a line with this share beside another is its strand; every so many vertices tell
HOOK = 8  # in shortest stretches: the longest false hook at a tip, and the shortest side branch of a known crack

# A track is an array of these. `direction` indexes DIRECTIONS, and `born` is the step in which the vertex appeared.
# It is `marked` once a pen line has been seen along it.
VERTEX = np.dtype(
    [
        ("xy", "f8", 2),
        ("crack", "i4"),
        ("born", "i2"),
        ("direction", "i1"),
        ("source", "i1"),
        ("confidence", "f4"),
        ("marked", "?"),
    ]
)


def new_track(points: np.ndarray, source: int, confidence: float, direction: int = NO_DIRECTION) -> np.ndarray:
    track = np.zeros(len(points), VERTEX)
    track["xy"], track["source"], track["confidence"], track["direction"] = points, source, confidence, direction
    return track


class Neighbours:
    """Finds, for each vertex of a line, the nearest vertex of some other lines that runs the same way."""

    def __init__(self, lines: Sequence[np.ndarray]) -> None:
        self.points = np.vstack([np.empty((0, 2)), *lines])
        self.headings = np.vstack([np.empty((0, 2)), *(polyline.tangents(line, 4) for line in lines)])
        self._tree = KDTree(self.points, balanced_tree=False)

    def within(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Return the indices of the vertices that are near any of some points, whichever way they run."""
        return np.unique(KDTree(points).sparse_distance_matrix(self._tree, reach, output_type="ndarray")["j"])

    def beside(self, points: np.ndarray, headings: np.ndarray, reach: float | np.ndarray) -> np.ndarray:
        """Return indices into `points`, or -1. `reach` is one distance, or one for each of `points`."""
        found = np.full(len(points), -1)
        if not len(self.points):
            return found
        distance, index = self._tree.query(points, k=6, distance_upper_bound=float(np.max(reach)))
        near = np.flatnonzero(np.isfinite(distance[:, 0]))
        distance, index = distance[near], np.minimum(index[near], len(self.points) - 1)
        good = np.abs(np.einsum("pkc,pc->pk", self.headings[index], headings[near])) > ALIGNED
        good &= distance <= (reach[index] if isinstance(reach, np.ndarray) else reach)
        found[near] = np.where(good.any(axis=1), index[np.arange(len(near)), good.argmax(axis=1)], -1)
        return found

    def along(self, line: np.ndarray, reach: float | np.ndarray) -> np.ndarray:
        """Return the same for the vertices of a line."""
        return self.beside(line, polyline.tangents(line, 4) if len(self.points) else line, reach)


def _steady(matched: np.ndarray, along: np.ndarray, shortest: float) -> np.ndarray:
    """Matches without their brief lapses, and without brief touches where two lines merely cross."""
    steady = polyline.close_gaps(matched, along, shortest / 2)
    for start, stop in polyline.spans(steady):
        if start > 0 and stop < len(steady) and along[stop - 1] - along[start] < shortest:
            steady[start:stop] = False
    return steady


def _drawn_toward(points: np.ndarray, targets: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return a line moved sideways by its offset from `targets`, which is carried on where it is not `known`."""
    normals, index = polyline.normals(points, 6), np.arange(len(points))
    offsets = median_filter(((targets - points) * normals).sum(axis=1)[known], 15, mode="reflect")
    return points + normals * gaussian_filter1d(np.interp(index, index[known], offsets), 2, mode="nearest")[:, None]


@dataclass(frozen=True)
class Reach:
    """In face units."""

    same: float  # two sightings of one crack lie this close
    pen: float  # a pen line lies this close to its crack
    shortest: float  # a new stretch must be this long


class Tracks:
    """A growing set of cracks. Tracks are replaced, never changed, so a list of them stays a true snapshot."""

    def __init__(self) -> None:
        self.lines: list[np.ndarray] = []
        self._cracks = 0

    def add(self, sightings: Sequence[np.ndarray], reach: Reach, step: int = 0) -> None:
        """Add what one photo shows. Its cracks go first, so that its pen lines find them."""
        for is_pen in (False, True):
            batch = [line for line in sightings if (line["source"][0] == PEN) == is_pen]
            if batch:
                self._add(sorted(batch, key=len, reverse=True), reach, step, is_pen)

    def _add(self, batch: list[np.ndarray], reach: Reach, step: int, is_pen: bool) -> None:
        seen = np.vstack([line["xy"] for line in batch])
        low, high = seen.min(axis=0) - 3 * reach.pen, seen.max(axis=0) + 3 * reach.pen
        near, far = list[np.ndarray](), list[np.ndarray]()
        for line in self.lines:
            (near if ((line["xy"] >= low) & (line["xy"] <= high)).all(axis=1).any() else far).append(line)
        sighted = Neighbours([line["xy"] for line in batch])
        if batch[0]["source"][0] != PHOTO:
            directions = np.concatenate([line["direction"] for line in batch])
            near = [_coloured(line, sighted, directions, reach) for line in near]
        else:
            near = [_onto_crack(line, sighted, reach) for line in near]
        known = Neighbours([line["xy"] for line in near])
        loose = np.concatenate([[], *(line["source"] != PHOTO for line in near)]) > 0
        exact = batch[0]["source"][0] == PHOTO
        # Ink that has been moved onto no crack is found again in the same place.
        only_ink = np.concatenate([[], *(np.full(len(x), is_pen and (x["source"] == PEN).all()) for x in near)]) > 0
        # Ink is now and then taken for its crack, which a later photo shows beside it.
        marked = np.concatenate([[], *(line["marked"] for line in near)]) > 0
        between = (reach.same + reach.pen) / 2
        ways = [only_ink, loose | (not exact), marked], [between, reach.pen, between]
        tolerance = np.select(*ways, reach.same) if near else reach.same
        growth = _Growth(near, reach)
        for number, line in enumerate(batch):
            index = known.along(line["xy"], tolerance)
            covered = _steady(index >= 0, polyline.stations(line["xy"]), 2 * reach.shortest)
            index[~covered] = -1
            line = line.copy()
            line["born"], line["crack"], line["marked"] = step, -1 - number, is_pen
            if is_pen and near and (on_crack := (index >= 0) & ~only_ink[index]).sum() > 5:
                line["xy"] = _drawn_toward(line["xy"], known.points[index], on_crack)
            for start, stop in polyline.spans(~covered):
                growth.offer(line, start, stop, index)
        self.lines = self._named(growth.joined(2 * reach.shortest + float(np.max(tolerance))), reach, far)

    def _named(self, lines: list[np.ndarray], reach: Reach, far: list[np.ndarray]) -> list[np.ndarray]:
        """Return the lines with one id for each crack: the oldest among its parts, or else a new one.

        New stretches come with negative ids, and `far` are the lines that nothing was added near.
        Lines that share an id, or go on from each other, are one crack.
        """
        owners = [(number, crack) for number, line in enumerate(lines) for crack in np.unique(line["crack"]).tolist()]
        first: dict[int, int] = {}
        links = [(number, first.setdefault(crack, number)) for number, crack in owners]
        ends = facing_ends([line["xy"] for line in lines], HIDDEN_FOR * reach.shortest, reach.pen)
        groups = linked_groups(len(lines), links + [(a // 2, b // 2) for a, b in ends] + _escorts(lines, reach.pen))
        groups = _adopted(lines, groups, HOOK * reach.shortest, 2 * reach.pen).tolist()
        ids: dict[int, int] = {}
        for number, crack in sorted(owners, key=lambda owner: (owner[1] < 0, abs(owner[1]))):
            if groups[number] not in ids:
                self._cracks += crack < 0
                ids[groups[number]] = self._cracks if crack < 0 else crack
        named = [line.copy() for line in lines]
        for line, group in zip(named, groups, strict=True):
            line["crack"] = ids[group]
        renamed = {crack: ids[groups[number]] for number, crack in owners if 0 < crack != ids[groups[number]]}
        for line in far:
            named.append(line.copy() if (crack := int(line["crack"][0])) in renamed else line)
            named[-1]["crack"] = renamed.get(crack, crack)
        return named


def _escorts(lines: Sequence[np.ndarray], reach: float) -> list[tuple[int, int]]:
    """Return the pairs of a line and a longer one that it mostly runs beside, as the strands of one crack do."""
    if len(lines) < 2:
        return []
    every, sizes = Neighbours([line["xy"] for line in lines]), np.array([len(line) for line in lines])
    owner = np.repeat(np.arange(len(lines)), sizes)
    a, b = KDTree(every.points[::ESCORT_STEP]).query_pairs(reach, output_type="ndarray").T * ESCORT_STEP
    a, b = np.r_[a, b], np.r_[b, a]
    beside = (sizes[owner[a]] < sizes[owner[b]]) & (np.abs((every.headings[a] * every.headings[b]).sum(1)) > ALIGNED)
    vertex, longer = np.unique(np.column_stack([a, owner[b]])[beside], axis=0).T
    pairs, counts = np.unique(np.column_stack([owner[vertex], longer]), axis=0, return_counts=True)
    return [(a, b) for a, b in pairs[ESCORT_STEP * counts > ESCORT_SHARE * sizes[pairs[:, 0]]].tolist()]


def _adopted(lines: Sequence[np.ndarray], groups: np.ndarray, shortest: float, gap: float) -> np.ndarray:
    """Return the lines' groups, with each that is only a sliver given to the nearest other within `gap`."""
    is_long = (np.bincount(groups, [polyline.length(line["xy"]) for line in lines]) > shortest)[groups]
    if is_long.all() or not is_long.any():
        return groups
    owners = np.repeat(groups[is_long], [len(line) for line in compress(lines, is_long)])
    tree, adopted = KDTree(np.vstack([line["xy"] for line in compress(lines, is_long)])), groups.copy()
    for number in np.flatnonzero(~is_long).tolist():
        distance, index = tree.query(lines[number]["xy"])
        if distance.min() < gap:
            adopted[groups == groups[number]] = owners[index[distance.argmin()]]
    return adopted


def facing_ends(lines: Sequence[np.ndarray], gap: float, beside: float) -> list[tuple[int, int]]:
    """Return pairs of ends, numbered as in `chains`, that point at each other across no more than `gap`.

    They may lie `beside` each other, and overlap by half a line. No end is in two pairs, and no gap is longer than
    either line.
    """
    paths = [path for line in lines for path in (line, line[::-1])]
    if not paths:
        return []
    ends = np.array([path[0] for path in paths])
    outward = ends - np.array([path[min(len(path) - 1, HEADING_VERTICES)] for path in paths])
    outward /= np.maximum(np.hypot(*outward.T), 1e-9)[:, None]
    lengths, options = np.repeat([polyline.length(line) for line in lines], 2), []
    for a, b in KDTree(ends).query_pairs(gap):
        step, mean = ends[b] - ends[a], (outward[a] - outward[b]) / 2
        ahead, aside = step @ mean, abs(step[0] * mean[1] - step[1] * mean[0])
        in_line = outward[a] @ outward[b] < -FACING and aside < beside + max(ahead, 0) / 4
        if a // 2 != b // 2 and in_line and max(ahead, -2 * ahead) < min(lengths[a], lengths[b]):
            options.append((abs(ahead) + 3 * aside, a, b))
    pairs, used = [], set[int]()
    for _, a, b in sorted(options):
        if not {a, b} & used:
            used |= {a, b}
            pairs.append((a, b))
    return pairs


class _Growth:
    """Joins the new stretches that one photo shows to the tracks they continue. Ends are numbered as in `chains`."""

    def __init__(self, old: list[np.ndarray], reach: Reach) -> None:
        self.old, self.fresh, self.reach = old, list[np.ndarray](), reach
        self.firsts = np.r_[0, np.cumsum([len(line) for line in old])].astype(int)
        self.kept = [[0, len(line)] for line in old]
        self.partner: dict[int, int] = {}

    def _tip(self, followed: np.ndarray) -> tuple[int, int] | None:
        """The end at which a sighting leaves a track, and the vertex. `followed` are its matches on the way there.

        A faint tip often ends in a false hook, so a sighting may leave a little before the end.
        """
        followed = followed[followed >= 0]
        if not len(followed):
            return None
        track = int(np.searchsorted(self.firsts, followed[-1], side="right")) - 1
        own = followed[(followed >= self.firsts[track]) & (followed < self.firsts[track + 1])] - self.firsts[track]
        vertex, forward = int(own[-1]), own[-1] > own[0]
        rest = self.old[track]["xy"][vertex:] if forward else self.old[track]["xy"][: vertex + 1]
        end = 2 * track + int(forward)
        short = polyline.length(rest) < min(HOOK * self.reach.shortest, polyline.length(self.old[track]["xy"]) / 2)
        return (end, vertex) if short and own[-1] != own[0] and end not in self.partner else None

    def offer(self, line: np.ndarray, start: int, stop: int, matches: np.ndarray) -> None:
        """A stretch of a sighting that no track has. It is taken if it is long enough for what it would be."""
        length = polyline.length(line["xy"][start:stop])
        tips = [self._tip(matches[max(0, start - 12) : start]), self._tip(matches[stop : stop + 12][::-1])]
        if tips[0] and tips[1] and tips[0][0] // 2 == tips[1][0] // 2:
            return
        alone = stop - start == len(line)
        if stop - start < 2 or length < (0 if alone else 1 if any(tips) else HOOK) * self.reach.shortest:
            return
        for side, tip in enumerate(tips):
            if tip:
                (track, forward), end = divmod(tip[0], 2), 2 * (len(self.old) + len(self.fresh)) + side
                hook = self.old[track]["xy"][tip[1] :] if forward else self.old[track]["xy"][: tip[1] + 1]
                if polyline.length(hook) > length:
                    continue
                self.kept[track][forward] = tip[1] + forward
                self.partner[tip[0]], self.partner[end] = end, tip[0]
        self.fresh.append(line[start:stop])

    def joined(self, gap: float) -> list[np.ndarray]:
        """All the lines. New ends that point at others across a gap are joined too."""
        pieces = [
            line[start : max(stop, start + 2)] for line, (start, stop) in zip(self.old, self.kept, strict=True)
        ] + self.fresh
        paths, partner = [path for line in pieces for path in (line, line[::-1])], self.partner
        for a, b in facing_ends([line["xy"] for line in pieces], gap, self.reach.same) if self.fresh else []:
            is_ahead = (paths[b]["xy"][0] - paths[a]["xy"][0]) @ (
                paths[a]["xy"][0] - paths[a]["xy"][:HEADING_VERTICES][-1]
            ) > 0
            if max(a, b) >= 2 * len(self.old) and a not in partner and b not in partner and is_ahead:
                partner[a], partner[b] = b, a
        return [np.concatenate([paths[end] for end in chain]) for chain in chains(len(pieces), partner)]


def _coloured(track: np.ndarray, pens: Neighbours, directions: np.ndarray, reach: Reach) -> np.ndarray:
    """Return a track with the loading direction of the pen line beside it."""
    index = pens.along(track["xy"], reach.pen)
    index[directions[index] == NO_DIRECTION] = -1
    beside = _steady(index >= 0, polyline.stations(track["xy"]), 3 * reach.pen)
    known = np.flatnonzero(beside & (index >= 0))
    if len(known) < min(10, len(track) // 2 + 1):
        return track
    track = track.copy()
    track["marked"] |= beside
    track["direction"][beside] = polyline.steady_labels(directions[index], known, 41)[beside]
    return track


def _onto_crack(track: np.ndarray, cracks: Neighbours, reach: Reach) -> np.ndarray:
    """A track whose drawn stretches are moved onto the crack, now that a photo shows it."""
    drawn = track["source"] != PHOTO
    if not drawn.any():
        return track
    index = cracks.along(track["xy"], reach.pen)
    found = _steady(index >= 0, polyline.stations(track["xy"]), 3 * reach.pen) & drawn
    if (found & (index >= 0)).sum() <= 5:
        return track
    track = track.copy()
    targets = np.where(drawn[:, None], cracks.points[index], track["xy"])
    track["xy"][drawn] = _drawn_toward(track["xy"], targets, (found & (index >= 0)) | ~drawn)[drawn]
    track["source"][found] = PHOTO
    return track
