"""Read a project file and its tables, checking everything before any long work starts."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from cracktrace.crackmap import Grid
from cracktrace.errors import InputError, check_format
from cracktrace.examine.records import Placement
from cracktrace.inputs.load import read_load
from cracktrace.inputs.readings import Reading, read_readings
from cracktrace.inputs.schema import PROJECT_FORMAT, FaceSpec, ProjectSpec, Region, validated
from cracktrace.inputs.steps import Stage, locate, read_steps
from cracktrace.inputs.tables import normal, read_text
from cracktrace.measure.layout import Layout, Member
from cracktrace.notes import Note
from cracktrace.settings import Settings


@dataclass
class Face:
    layout: Layout
    placement: Placement
    anchor: Path | None  # the photo that the placement's hint, corners or scale belong to


@dataclass
class Project:
    name: str
    spec: ProjectSpec
    settings: Settings
    faces: dict[str, Face]
    stages: list[Stage]
    readings: list[Reading]
    scale_photo: Path | None
    load: tuple[np.ndarray, np.ndarray] | None  # drift in rad, load in kN
    notes: list[Note]  # on what was passed over in the tables


def plain_toml(path: Path) -> str:
    """Return a file's TOML with plain spaces for the full-width and no-break ones outside strings."""
    strings = r'"""[\s\S]*?"""|"(?:\\.|[^"\\\n])*"|' + r"'''[\s\S]*?'''|'[^'\n]*'|#.*"
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    return re.sub(f"({strings})|[\u3000\u00a0]", lambda found: found[1] or " ", text)


def read_toml(path: Path) -> dict[str, Any]:
    text = plain_toml(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        advice = " Write a Windows path in single quotes, or with forward slashes." if "\\" in line else ""
        if wide := re.findall("[\uff01-\uff5e“”‘’、−]", re.sub(r'"[^"]*"|#.*', "", line)):
            advice = f" Type {' '.join(dict.fromkeys(wide))} in plain half-width characters."
        raise InputError(f"{path}: it is not valid TOML: {error}.{advice}") from error


def _region(region: Region, grid: Grid | None) -> shapely.Geometry:
    parts = [shapely.box(*region.box)] if region.box else []
    parts += [shapely.make_valid(shapely.Polygon(region.polygon))] if region.polygon else []
    names = list(region.cells)
    if grid and (region.columns or region.rows):
        names += [
            f"{row}-{column}"
            for row in region.rows or grid.row_labels
            for column in region.columns or grid.column_labels
        ]
    cells = {normal(name): cell for name, cell in grid.cells().items()} if grid else {}
    for name in names:
        if normal(name) not in cells:
            raise ValueError(
                f"there is no cell '{name}'. "
                + (f"Cells are named like {next(iter(cells))}." if cells else "There is no grid.")
            )
        parts.append(cells[normal(name)])
    whole = shapely.union_all(parts)
    if not whole.area:
        raise ValueError(f"the region '{region.name}' is empty. Give its cells, columns, rows, box or polygon.")
    return whole


def _layout(spec: FaceSpec) -> Layout:
    given = spec.grid
    grid = Grid(given.columns, given.rows, given.column_labels, given.row_labels) if given else None
    names = [region.name for region in (*spec.areas, *spec.members)] + ["all", *(grid.cells() if grid else ())]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(
            f"the name '{twice}' is taken: areas, members and cells each need their own, and 'all' is the whole face"
        )
    if len({gauge.name for gauge in spec.gauges}) < len(spec.gauges):
        raise ValueError("each of the [[gauges]] needs a name of its own")
    return Layout(
        spec.axis,
        grid,
        tuple(Member(member.name, _region(member, grid), member.axis) for member in spec.members),
        {area.name: _region(area, grid) for area in spec.areas},
        tuple(np.array(boundary.line) for boundary in spec.boundaries),
        tuple(_region(region, grid) for region in spec.ignore),
        shapely.union_all([_region(region, grid) for region in spec.hinges]) if spec.hinges else None,
        {gauge.name: np.array(gauge.line) for gauge in spec.gauges},
    )


def _placement(spec: FaceSpec, grid: Grid | None) -> Placement:
    hint = None
    if grid and spec.grid and spec.grid.hint:
        columns, rows = np.array([hint.crossing for hint in spec.grid.hint]).T
        hint = np.column_stack([grid.xs[columns], grid.ys[rows]]), np.array([hint.pixel for hint in spec.grid.hint])
    return Placement(spec.scale, np.array(spec.corners) if spec.corners else None, spec.size, grid, hint)


def _face_specs(spec: ProjectSpec) -> dict[str, FaceSpec]:
    """A face takes from the top of the file what it does not say. One with its own size takes only the axis."""
    faces: dict[str, FaceSpec] = {}
    for face in spec.faces:
        if not face.name or face.name in faces:
            raise ValueError("each of the [[faces]] needs a name of its own")
        own = face.model_fields_set
        own = FaceSpec.model_fields.keys() - ({"axis"} - own) if own & {"grid", "scale", "size"} else own
        faces[face.name] = face.model_copy(
            update={key: getattr(spec, key) for key in FaceSpec.model_fields if key not in own}
        )
    return faces or {"": spec}


def cell_names(spec: FaceSpec) -> list[str]:
    given = spec.grid
    return list(Grid(given.columns, given.rows, given.column_labels, given.row_labels).cells()) if given else []


def with_overrides(settings: Settings, overrides: dict[str, Any]) -> Settings:
    settings = validated(Settings, dict(settings) | overrides, "settings")
    if settings.crack_prices_per_m and len(settings.crack_prices_per_m) != len(settings.width_bands_mm) + 1:
        raise InputError(
            f"settings: crack_prices_per_m needs {len(settings.width_bands_mm) + 1} prices, one for each width band"
        )
    return settings.model_copy(update={"model": settings.model and settings.model.resolve()})


def read_spec(path: Path) -> ProjectSpec:
    values = read_toml(path)
    check_format(values.get("format", PROJECT_FORMAT), PROJECT_FORMAT, path)
    return validated(ProjectSpec, values, path)


def read_project(path: Path, overrides: dict[str, Any]) -> Project:
    path = path / "project.toml" if path.is_dir() else path
    return project_of(read_spec(path), path, overrides)


def project_of(spec: ProjectSpec, path: Path, overrides: dict[str, Any], steps: Path | None = None) -> Project:
    """Return the project that `spec` would be in the file `path`. `steps` stands in for the table that it names."""
    folder = path.resolve().parent
    try:
        specs = _face_specs(spec)
        layouts = {name: _layout(face) for name, face in specs.items()}
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    cells = {name: list(layout.grid.cells()) if layout.grid else [] for name, layout in layouts.items()}
    stages, step_notes = read_steps(steps or locate(spec.steps, folder), folder, cells, spec.source == "drawing")
    photos = {shot.photo for stage in stages for shot in stage.shots}

    def listed(text: str, key: str) -> Path:
        if (photo := locate(text, folder)) not in photos:
            raise InputError(f"{path}: {key} '{text}' is not one of the photos in {spec.steps}")
        return photo

    faces = {}
    for name, face in specs.items():
        whole = [shot.photo for stage in stages if stage.face == name for shot in stage.shots if not shot.cell]
        anchor = (
            listed(face.grid.hint_photo, "hint_photo")
            if face.grid and face.grid.hint_photo
            else next(iter(whole), None)
        )
        faces[name] = Face(layouts[name], _placement(face, layouts[name].grid), anchor)
    model = spec.settings.model and locate(str(spec.settings.model), folder)
    areas = {name: list(layout.regions()) for name, layout in layouts.items()}
    readings, reading_notes = (
        read_readings(locate(spec.readings, folder), folder, stages, areas) if spec.readings else ([], [])
    )
    peaks = [stage.step.drift_rad for stage in stages if stage.step.phase == "peak"]
    load, load_notes = read_load(locate(spec.load, folder), spec.load_columns, peaks) if spec.load else (None, [])
    return Project(
        spec.name or folder.name,
        spec,
        with_overrides(spec.settings.model_copy(update={"model": model}), overrides),
        faces,
        stages,
        readings,
        listed(spec.crack_scale.photo, "crack_scale.photo") if spec.crack_scale else None,
        load,
        step_notes + reading_notes + load_notes,
    )
