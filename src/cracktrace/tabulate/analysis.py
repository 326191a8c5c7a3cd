"""Everything that one job found, ready to be written."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cracktrace.assemble.known_widths import Check
from cracktrace.assess.crack_length import Section
from cracktrace.assess.strength import Strength
from cracktrace.corrections.store import Edit
from cracktrace.crackmap import CrackMap, Step
from cracktrace.examine.records import Picture
from cracktrace.measure.calibration import Calibration
from cracktrace.measure.layout import Layout
from cracktrace.notes import Note
from cracktrace.series.displacement import GaugeReading, MeasuredDrift
from cracktrace.settings import Settings
from cracktrace.survey.compare import Change
from cracktrace.survey.control import ControlCheck
from cracktrace.survey.defects import Defect
from cracktrace.survey.elevation import Elevation
from cracktrace.tabulate.widths import StepWidths
from cracktrace.work.cache import Blob


@dataclass(frozen=True)
class Failure:
    """An input that could not be used, or an output that could not be written."""

    file: Path
    reason: str

    def __str__(self) -> str:
        return f"{self.file}: {self.reason}"


@dataclass(frozen=True)
class Gap:
    """A step that has no map: no photo of it could be used, or none was taken."""

    photo: str  # empty if none was taken
    face: str
    step: Step | None
    readings: tuple[dict[str, Any], ...] = ()  # as a map's record would hold them

    @property
    def name(self) -> str:
        return self.photo

    @property
    def status(self) -> str:
        return "failed" if self.photo else "not seen"


@dataclass
class Analysis:
    kind: Literal["photos", "test", "survey"]
    title: str
    settings: Settings
    layouts: dict[str, Layout]  # by face
    maps: list[CrackMap] = field(default_factory=list)
    found: dict[str, CrackMap] = field(default_factory=dict)  # the maps before corrections, by name
    pictures: dict[str, list[Picture]] = field(default_factory=dict)  # by map
    fits: dict[str, Blob] = field(default_factory=dict)  # by photo
    strains: dict[str, list[Picture]] = field(default_factory=dict)  # by map
    gauges: dict[str, list[GaugeReading]] = field(default_factory=dict)  # by map
    drifts: dict[str, MeasuredDrift] = field(default_factory=dict)  # by map
    failures: list[Failure] = field(default_factory=list)
    unused_edits: list[Edit] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)
    calibration: Calibration = field(default_factory=Calibration)  # that of the last map
    checks: list[Check] = field(default_factory=list)
    load: tuple[np.ndarray, np.ndarray] | None = None
    strength: Strength | None = None
    section: Section | None = None
    defects: dict[str, list[Defect]] = field(default_factory=dict)  # by map
    changes: dict[str, list[Change]] = field(default_factory=dict)  # by the maps that were compared
    control: list[ControlCheck] = field(default_factory=list)
    elevation: Elevation | None = None

    def widths_of(self, entry: CrackMap | Gap) -> StepWidths:
        if isinstance(entry, Gap):
            return StepWidths(None, entry.readings, True)
        return StepWidths.of(entry, self.found.get(entry.name))

    def of_face(self, face: str) -> list[CrackMap]:
        return [crack_map for crack_map in self.maps if crack_map.face == face]

    def course(self) -> list[CrackMap | Gap]:
        """Maps and gaps together, in the order of the test."""
        entries: list[CrackMap | Gap] = [*self.maps, *self.gaps]
        return sorted(
            entries, key=lambda entry: (list(self.layouts).index(entry.face), entry.step.index if entry.step else 0)
        )
