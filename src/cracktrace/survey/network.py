"""Decide which photos to match, and sort them into adjusted groups."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import cv2
import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from cracktrace.errors import InputError
from cracktrace.groups import linked_groups
from cracktrace.survey.adjust import TIE_ERROR, WORST_TIE, Adjustment, Ties, adjust
from cracktrace.survey.ties import Frame, Tie, has_rival, tie_frames
from cracktrace.work.workers import Workers

NEIGHBOURS = 5
LEAST_OVERLAP = 0.12
VOTERS = 600  # features of each photo that are looked up among all photos'
METRES_PER_DEGREE = 111_320

Pair = tuple[int, int]


@dataclass
class Group:
    photos: list[int]
    ties: Ties  # by the photos' places in the group
    adjustment: Adjustment
    look_alike: list[int] = field(default_factory=list)  # the places in the group of photos that could lie elsewhere

    @property
    def error_px(self) -> float:
        """Return the median distance between tied points."""
        factor = self.adjustment.block.frames[0].factor
        return float(np.median(list(self.adjustment.apart.values()) or 0)) * TIE_ERROR * factor


def gps_positions(frames: list[Frame]) -> np.ndarray:
    """North, east and up in metres by GPS, or NaN."""
    places = np.array(
        [
            (f.metadata.latitude_deg or None, f.metadata.longitude_deg or None, f.metadata.altitude_m or 0)
            for f in frames
        ],
        float,
    )
    known = places[np.isfinite(places).all(axis=1)]
    return places * [METRES_PER_DEGREE, METRES_PER_DEGREE * np.cos(np.radians(known[0, 0] if len(known) else 0)), 1]


def _by_position(places: np.ndarray) -> set[Pair]:
    placed = np.flatnonzero(np.isfinite(places).all(axis=1))
    if len(placed) < 2:
        return set()
    nearest = KDTree(places[placed]).query(places[placed], k=min(len(placed), NEIGHBOURS + 1))[1]
    return {(int(placed[a]), int(placed[b])) for a, row in enumerate(nearest) for b in row}


def _likeliest(options: dict[Pair, list[Tie]], places: np.ndarray) -> Ties:
    """One tie for each pair. GPS is too rough to place a photo, but tells one window from the next.

    The strong ties show how a step of the drone moves the picture; a weak one that disagrees with that is dropped.
    """
    ties = {pair: found[0] for pair, found in options.items()}
    steps = {(a, b): places[b] - places[a] for a, b in ties if np.isfinite(places[[a, b]]).all()}
    if len(steps) < 8:
        return ties

    def moved(tie: Tie) -> np.ndarray:
        return np.median(tie.first_px - tie.second_px, axis=0)

    typical = float(np.median([ties[pair].strength for pair in steps]))
    strong = [pair for pair in steps if ties[pair].strength >= typical / 2]
    flown, seen = np.array([steps[pair] for pair in strong]), np.array([moved(ties[pair]) for pair in strong])
    per_metre = np.linalg.lstsq(flown, seen, rcond=0.02)[0]
    scatter = float(np.sqrt(np.mean((flown @ per_metre - seen) ** 2) * 2)) + 0.05 * float(np.abs(seen).max()) + 1
    for pair, step in steps.items():
        off = np.array([np.hypot(*(moved(tie) - step @ per_metre)) / scatter for tie in options[pair]])
        merit = np.array([tie.strength for tie in options[pair]]) * np.exp(-(off**2) / 2)
        ties[pair] = replace(options[pair][int(merit.argmax())], strength=max(float(merit.max()), 1e-6))
        if off[merit.argmax()] > 2.5 and options[pair][0].strength < typical:
            del ties[pair]
    return ties


def _by_likeness(frames: list[Frame], labels: np.ndarray) -> set[Pair]:
    """For each photo, those of other groups in which most of its features have their nearest."""
    parts = [frame.features.descriptors[:VOTERS] for frame in frames]
    pool, owner = np.vstack(parts).astype(np.float32), np.repeat(np.arange(len(frames)), [len(part) for part in parts])
    if len(pool) < 4:
        return set()
    cv2.setRNGSeed(0)
    nearest = cv2.flann.Index(pool, {"algorithm": 1, "trees": 2}).knnSearch(pool, 3, params={"checks": 48})[0]
    votes = coo_array(
        (np.ones(2 * len(pool)), (np.repeat(owner, 2), owner[nearest[:, 1:]].ravel())), shape=(len(frames),) * 2
    ).tocsr()
    pairs = set()
    for photo in np.flatnonzero(labels != np.bincount(labels).argmax()).tolist():
        count = votes[[photo]].toarray()[0] * (labels != labels[photo])
        pairs |= {(photo, int(other)) for other in np.argsort(-count, kind="stable")[:NEIGHBOURS] if count[other]}
    return pairs


def _by_overlap(group: Group) -> dict[Pair, np.ndarray | None]:
    """The pairs that overlap as the photos now lie, each with the homography that is expected."""
    mappings = [group.adjustment.block.mapping(index) for index in range(len(group.photos))]
    prints = np.array([mapping.footprint() for mapping in mappings])
    tree, pairs = shapely.STRtree(prints), dict[Pair, np.ndarray | None]()
    for index, own in enumerate(prints):
        others = tree.query(own)
        share = shapely.area(shapely.intersection(own, prints[others])) / np.minimum(
            own.area, shapely.area(prints[others])
        )
        best = [at for at in np.argsort(-share, kind="stable")[: 2 * NEIGHBOURS] if share[at] > LEAST_OVERLAP]
        for first, second in (sorted((index, int(others[at]))) for at in best):
            shared = shapely.get_coordinates((prints[first] & prints[second]).segmentize(np.sqrt(own.area) / 8))
            pairs[group.photos[first], group.photos[second]] = cv2.findHomography(
                *(mappings[i].to_photo(shared) for i in (first, second))
            )[0]
    return pairs


def _adjusted(frames: list[Frame], ties: Ties, coarse: bool) -> list[Group]:
    """Ties that the others contradict are taken out of `ties`."""
    while True:
        labels, groups, false = linked_groups(len(frames), list(ties)), [], []
        for label in range(labels.max() + 1):
            photos = np.flatnonzero(labels == label).tolist()
            local = {photo: index for index, photo in enumerate(photos)}
            own = {(local[a], local[b]): tie for (a, b), tie in sorted(ties.items()) if a in local}
            groups.append(Group(photos, own, adjust([frames[photo] for photo in photos], own, coarse)))
            apart = groups[-1].adjustment.apart
            limit = max(WORST_TIE, 0.5 * max(apart.values(), default=0))
            false += [(photos[a], photos[b]) for (a, b), gap in apart.items() if gap > limit]
        if not false:
            return sorted(groups, key=lambda group: -len(group.photos))
        for pair in false:
            del ties[pair]


def _look_alike(group: Group, rivalled: set[Pair]) -> list[int]:
    """Return the photos that overlap another in more than one way, where no chain of sure ties settles which.

    A guided tie settles nothing: on a folded wall it matches the wrong panel just as well.
    """
    local = {photo: index for index, photo in enumerate(group.photos)}
    unsure = {(local[a], local[b]) for a, b in rivalled if a in local and b in local}
    sure = [pair for pair, tie in group.ties.items() if not tie.is_guided and pair not in unsure]
    labels = linked_groups(len(local), sure)
    return sorted({photo for a, b in unsure if labels[a] != labels[b] for photo in (a, b)})


def connect(frames: list[Frame], workers: Workers) -> list[Group]:
    """Groups of photos that overlap, the largest first. The work grows with the number of photos, not of pairs."""
    ties: Ties = {}
    options, places = dict[Pair, list[Tie]](), gps_positions(frames)
    tried: dict[bool, set[Pair]] = {False: set(), True: set()}  # blind, and with an expectation

    def attempt(pairs: Iterable[Pair], expected: dict[Pair, np.ndarray | None] | None = None) -> bool:
        new = sorted(
            {(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]} - tried[bool(expected)] - ties.keys()
        )
        tried[bool(expected)].update(new)
        tasks = [(frames[a], frames[b], expected and expected[a, b]) for a, b in new]
        results = workers.map("Matching photos", tie_frames, tasks)
        found = {
            pair: ways for pair, ways in zip(new, results, strict=True) if not isinstance(ways, InputError) and ways
        }
        options.update(found)
        ties.update({pair: tie for pair, tie in _likeliest(options, places).items() if pair in found})
        return bool(found)

    attempt({(index, index + 1) for index in range(len(frames) - 1)} | _by_position(places))
    for _ in range(3):
        labels = linked_groups(len(frames), list(ties))
        if not labels.any() or not attempt(_by_likeness(frames, labels)):
            break
    for _ in range(3):
        overlaps = {
            pair: guess for group in _adjusted(frames, ties, coarse=True) for pair, guess in _by_overlap(group).items()
        }
        if not attempt(overlaps, overlaps):
            break
    rivalled = {pair for pair, ways in options.items() if has_rival(ways, frames[pair[1]].size_px)}
    return [replace(group, look_alike=_look_alike(group, rivalled)) for group in _adjusted(frames, ties, coarse=False)]
