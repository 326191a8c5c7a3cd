"""Work out which way round each tracing sheet lies.

A sheet's lines should lie on those of the same cell at other steps and in photos, and meet those of the next cells.
All evidence is in log odds against chance.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from cracktrace import polyline
from cracktrace.crackmap import Grid
from cracktrace.examine.records import Findings
from cracktrace.inputs.steps import Shot
from cracktrace.rectify.sheet import CORNERS, Size, is_upright, turned, turns_of

REACH_MM = 4.0  # two tracings of a crack lie this close, and a line that ends this close to the cell's side crosses it
SPACING_MM, PIECE_MM = 2.0, 25.0  # lines are compared at points this far apart; so long a piece counts as one test
AGREEING = 0.8  # the share of lines that agree when the sheets lie right
UPRIGHT, FACE_UP = 2.5, 0.2  # the odds, before any evidence, that a sheet lies as scanned, and that it is not mirrored
SURE, SAME_DRAWING, FIXED = 2.3, 5.0, 1e6
ROUNDS, TIE = 30, 0.001

Views = Sequence[tuple[Shot, Findings]]  # of one step


@dataclass(frozen=True)
class Lie:
    turn: int
    is_sure: bool  # by the evidence alone


@dataclass(eq=False)
class _Sheet:
    photo: Path
    step: int
    size: Size
    points: np.ndarray  # along its lines and outlines, from the cell's lower left corner
    ends: np.ndarray
    is_upright: bool  # with no turn, it lies as it was scanned
    stack: int = 0  # the sheets of a cell that show the same lines are turned together
    turns: list[int] = field(default_factory=list)  # its own turn for each of the stack's


def _log_odds(hits: float, count: float, chance: float) -> float:
    chance = float(np.clip(chance, 0.01, AGREEING))
    return float(hits * np.log(AGREEING / chance) + (count - hits) * np.log((1 - AGREEING) / (1 - chance)))


def _points(findings: Findings) -> np.ndarray:
    lines = [line["xy"] for line in findings.lines] + [np.array(a.polygon.exterior.coords) for a in findings.damage]
    return np.vstack([np.empty((0, 2)), *(polyline.resample(line, SPACING_MM) for line in lines)])


def _overlap(sheet: _Sheet, others: np.ndarray) -> np.ndarray:
    """Return for each turn the odds that the sheet shows the lines at `others`, or some of them, or more."""
    odds = []
    for turn in turns_of(sheet.size):
        fewer, more = sorted((turned(sheet.points, sheet.size, turn), others), key=len)
        hits, piece = (KDTree(more).query(fewer)[0] < REACH_MM).sum(), PIECE_MM / SPACING_MM
        covered = len(more) * SPACING_MM * 2 * REACH_MM / (sheet.size[0] * sheet.size[1])
        odds.append(_log_odds(hits / piece, len(fewer) / piece, covered))
    return np.array(odds)


def _meetings(first: _Sheet, second: _Sheet, axis: int) -> np.ndarray:
    """Return for each pair of their stacks' turns the odds that lines go on from a sheet to the next along an axis."""

    def crossings(sheet: _Sheet, side: float) -> list[np.ndarray]:
        lies = (turned(sheet.ends, sheet.size, turn) for turn in sheet.turns)
        return [ends[np.abs(ends[:, axis] - side) < REACH_MM, 1 - axis] for ends in lies]

    def odds(own: np.ndarray, other: np.ndarray) -> float:
        hits = int((np.abs(own[:, None] - other) < REACH_MM).any(axis=1).sum())
        return _log_odds(hits, len(own), max(1, len(other)) * 2 * REACH_MM / first.size[1 - axis])

    before, after = crossings(first, first.size[axis]), crossings(second, 0)
    return np.array([[(odds(a, b) + odds(b, a)) / 2 for b in after] for a in before])


def _beliefs(own: list[np.ndarray], between: dict[tuple[int, int], np.ndarray]) -> list[np.ndarray]:
    """Return for each stack and turn the odds of the best arrangement with it, by max-product belief propagation."""
    tables = between | {(b, a): table.T for (a, b), table in between.items()}
    messages, beliefs = {(a, b): np.zeros(len(own[b])) for a, b in tables}, [odds.copy() for odds in own]
    for (a, b), table in ROUNDS * list(tables.items()):
        message = ((beliefs[a] - messages[b, a])[:, None] + table).max(axis=0)
        change = (message - message.max() - messages[a, b]) / 2  # damped, since the grid has loops
        messages[a, b] += change
        beliefs[b] += change
    return beliefs


def _sheet(shot: Shot, findings: Findings, step: int) -> _Sheet:
    left, bottom, right, top = findings.placed.outline.bounds
    size, corner = (right - left, top - bottom), np.array([left, bottom])
    ends = np.vstack([np.empty((0, 2)), *(line["xy"][[0, -1]] for line in findings.lines)])
    upright = is_upright(findings.placed.mapping, corner)
    return _Sheet(shot.photo, step, size, _points(findings) - corner, ends - corner, upright)


def _stacks(sheets: list[_Sheet], first: int) -> list[list[_Sheet]]:
    """Sort one cell's sheets, in the order of the steps, into stacks that are numbered from `first`."""
    stacks: list[list[_Sheet]] = []
    for sheet in sheets:
        size, turns = sheet.size, turns_of(sheet.size)
        sheet.turns, last = list(turns), stacks[-1][-1] if stacks else None
        odds = _overlap(sheet, last.points) if last else np.zeros(2)
        if last and odds.max() > max(0, np.sort(odds)[-2]) + SAME_DRAWING:
            laid, onto_last = [turned(CORNERS * size, size, turn) for turn in turns], int(odds.argmax())
            wanted = (turned(laid[onto_last], size, turn) for turn in last.turns)
            sheet.turns = [next(turn for turn in turns if np.allclose(laid[turn], corners)) for corners in wanted]
        else:
            stacks.append([])
        stacks[-1].append(sheet)
        sheet.stack = first + len(stacks) - 1
    return stacks


def _likeliest(
    stacks: list[list[_Sheet]], evidence: list[np.ndarray], between: dict[tuple[int, int], np.ndarray]
) -> list[int]:
    """Return each stack's turn. Sheets mostly go into the scanner alike, and that is mostly upright."""

    def prior(sheet: _Sheet, usual: int) -> list[float]:
        return [
            UPRIGHT * (sheet.is_upright and turn == usual) + FACE_UP * (turn.bit_count() % 2 == 0) - TIE * turn
            for turn in sheet.turns
        ]

    trials = []
    for usual in range(4):
        own = [
            odds + np.mean([prior(s, usual) for s in stack], axis=0)
            for stack, odds in zip(stacks, evidence, strict=True)
        ]
        turns = [int(belief.argmax()) for belief in _beliefs(own, between)]
        total = sum(odds[turn] for odds, turn in zip(own, turns, strict=True)) + UPRIGHT * (usual == 0)
        trials.append((total + sum(table[turns[a], turns[b]] for (a, b), table in between.items()), turns))
    return max(trials, key=lambda trial: trial[0])[1]


def find_lies(steps: Sequence[Views], grid: Grid, fixed: Collection[Path]) -> dict[Path, Lie]:
    """Return how to lay each sheet that has anything on it. Those in `fixed` were placed by the user."""
    cells, by_cell = grid.cells(), dict[str, dict[int, _Sheet]]()
    for step, views in enumerate(steps):
        for shot, findings in views:
            if shot.is_drawing and shot.cell and (findings.lines or findings.damage):
                by_cell.setdefault(shot.cell, {})[step] = _sheet(shot, findings, step)
    whole = [[found for shot, found in views if not (shot.is_drawing and shot.cell)] for views in steps if by_cell]
    photographed = [np.vstack([np.empty((0, 2)), *map(_points, views)]) for views in whole]
    stacks, evidence = list[list[_Sheet]](), list[np.ndarray]()
    for cell, sheets in by_cell.items():
        inside = (points[shapely.contains_xy(cells[cell], *points.T)] for points in photographed)
        seen = {step: points - cells[cell].bounds[:2] for step, points in enumerate(inside) if len(points)}
        for stack in _stacks(list(sheets.values()), len(stacks)):
            odds = np.zeros(len(stack[0].turns))
            if seen:
                sheet, step = min(product(stack[::-1], seen), key=lambda pair: abs(pair[0].step - pair[1]))
                odds += _overlap(sheet, seen[step])[sheet.turns]
            stacks.append(stack)
            evidence.append(odds + sum(FIXED * np.equal(s.turns, 0) for s in stack if s.photo in fixed))
    between: dict[tuple[int, int], np.ndarray] = {}
    names = np.reshape(list(cells), (len(grid.rows), len(grid.columns)))
    for axis, (firsts, seconds) in enumerate(((names[:, :-1], names[:, 1:]), (names[:-1], names[1:]))):
        for first, second in zip(firsts.ravel(), seconds.ravel(), strict=True):
            a, b = by_cell.get(first, {}), by_cell.get(second, {})
            latest = {(a[step].stack, b[step].stack): step for step in a if step in b}
            between |= {pair: _meetings(a[step], b[step], axis) for pair, step in latest.items()}
    lies: dict[Path, Lie] = {}
    for stack, best, proof in zip(
        stacks, _likeliest(stacks, evidence, between), _beliefs(evidence, between), strict=True
    ):
        is_sure = bool(proof[best] > np.delete(proof, best).max() + SURE)
        lies |= {sheet.photo: Lie(sheet.turns[best], is_sure) for sheet in stack if sheet.photo not in fixed}
    return lies
