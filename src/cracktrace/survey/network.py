"""Decide which photos to match, and sort them into adjusted groups."""

from dataclasses import dataclass

import cv2
import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cracktrace.errors import InputError
from cracktrace.survey.adjust import TIE_ERROR, WORST_TIE, Block, Ties, adjust
from cracktrace.survey.ties import Frame, tie_frames
from cracktrace.work.workers import Workers

NEIGHBOURS = 5
LEAST_OVERLAP = 0.12
VOTERS = 600  # features of each photo that are looked up among all photos'
METRES_PER_DEGREE = 111_320

Pair = tuple[int, int]


@dataclass
class Group:
    photos: list[int]
    block: Block
    error_px: float  # the median distance between tied points


def _by_position(frames: list[Frame]) -> set[Pair]:
    placed = [(index, f.metadata) for index, f in enumerate(frames) if f.metadata.latitude_deg and f.metadata.longitude_deg]
    if len(placed) < 2:
        return set()
    places = np.array([(m.latitude_deg, m.longitude_deg, m.altitude_m or 0) for _, m in placed])
    places *= [METRES_PER_DEGREE, METRES_PER_DEGREE * np.cos(np.radians(places[0, 0])), 1]
    nearest = KDTree(places).query(places, k=min(len(placed), NEIGHBOURS + 1))[1]
    return {(placed[a][0], placed[b][0]) for a, row in enumerate(nearest) for b in row}


def _by_likeness(frames: list[Frame], labels: np.ndarray) -> set[Pair]:
    """For each photo, those of other groups in which most of its features have their nearest."""
    parts = [frame.features.descriptors[:VOTERS] for frame in frames]
    pool, owner = np.vstack(parts).astype(np.float32), np.repeat(np.arange(len(frames)), [len(part) for part in parts])
    if len(pool) < 4:
        return set()
    cv2.setRNGSeed(0)
    nearest = cv2.flann.Index(pool, {"algorithm": 1, "trees": 2}).knnSearch(pool, 3, params={"checks": 48})[0]
    votes = coo_array((np.ones(2 * len(pool)), (np.repeat(owner, 2), owner[nearest[:, 1:]].ravel())), shape=(len(frames),) * 2).tocsr()
    pairs = set()
    for photo in np.flatnonzero(labels != np.bincount(labels).argmax()).tolist():
        count = votes[[photo]].toarray()[0] * (labels != labels[photo])
        pairs |= {(photo, int(other)) for other in np.argsort(-count, kind="stable")[:NEIGHBOURS] if count[other]}
    return pairs


def _by_overlap(group: Group) -> set[Pair]:
    prints = np.array([group.block.mapping(index).footprint() for index in range(len(group.photos))])
    tree, pairs = shapely.STRtree(prints), set()
    for index, own in enumerate(prints):
        others = tree.query(own)
        share = shapely.area(shapely.intersection(own, prints[others])) / np.minimum(own.area, shapely.area(prints[others]))
        best = [at for at in np.argsort(-share, kind="stable")[: 2 * NEIGHBOURS] if share[at] > LEAST_OVERLAP]
        pairs |= {(group.photos[index], group.photos[others[at]]) for at in best}
    return pairs


def _labels(count: int, ties: Ties) -> np.ndarray:
    links = coo_array((np.ones(len(ties)), np.reshape(list(ties), (-1, 2)).T.astype(int)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _adjusted(frames: list[Frame], ties: Ties, coarse: bool) -> list[Group]:
    """Ties that the others contradict are taken out of `ties`."""
    while True:
        labels, groups, false = _labels(len(frames), ties), [], []
        for label in range(labels.max() + 1):
            photos = np.flatnonzero(labels == label).tolist()
            local = {photo: index for index, photo in enumerate(photos)}
            own = {(local[a], local[b]): tie for (a, b), tie in sorted(ties.items()) if a in local}
            block, apart = adjust([frames[photo] for photo in photos], own, coarse)
            limit = max(WORST_TIE, 0.5 * max(apart.values(), default=0))
            false += [(photos[a], photos[b]) for (a, b), gap in apart.items() if gap > limit]
            groups.append(Group(photos, block, float(np.median(list(apart.values()) or 0)) * TIE_ERROR * frames[photos[0]].factor))
        if not false:
            return sorted(groups, key=lambda group: -len(group.photos))
        for pair in false:
            del ties[pair]


def connect(frames: list[Frame], workers: Workers) -> list[Group]:
    """Groups of photos that overlap, the largest first. The work grows with the number of photos, not of pairs."""
    ties: Ties = {}
    tried: set[Pair] = set()

    def attempt(pairs: set[Pair]) -> bool:
        new = sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]} - tried)
        tried.update(new)
        results = workers.map("Matching photos", tie_frames, [(frames[a], frames[b]) for a, b in new])
        found = {pair: tie for pair, tie in zip(new, results, strict=True) if not isinstance(tie, InputError) and tie.strength}
        ties.update(found)
        return bool(found)

    attempt({(index, index + 1) for index in range(len(frames) - 1)} | _by_position(frames))
    for _ in range(3):
        labels = _labels(len(frames), ties)
        if not labels.any() or not attempt(_by_likeness(frames, labels)):
            break
    for _ in range(3):
        if not attempt(set().union(*map(_by_overlap, _adjusted(frames, ties, coarse=True)))):
            break
    return _adjusted(frames, ties, coarse=False)
