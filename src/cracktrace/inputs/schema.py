"""What a project file may hold. See docs/project-file.md."""

import difflib
import typing
from string import ascii_uppercase
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, ValidationError, model_validator

from cracktrace.assess.crack_length import Section
from cracktrace.assess.strength import Strength
from cracktrace.errors import InputError
from cracktrace.settings import Positive, Settings, Strict

PROJECT_FORMAT = 1
MAX_CELLS_A_SIDE = 100
Model = TypeVar("Model", bound=BaseModel)
Point = tuple[float, float]


def axis_degrees(axis: object) -> float:
    """Anticlockwise from the x axis."""
    text = str(axis).strip().casefold()
    try:
        degrees = {"vertical": 90.0, "horizontal": 0.0}[text] if text.isalpha() else float(text)
    except (KeyError, ValueError):
        degrees = float("nan")
    if not -360 <= degrees <= 360:
        raise ValueError(f"the axis is 'vertical', 'horizontal' or an angle in degrees, not '{axis}'")
    return degrees


Axis = Annotated[float, BeforeValidator(axis_degrees)]
Sizes = Annotated[tuple[Positive, ...], Field(min_length=1, max_length=MAX_CELLS_A_SIDE)]


class Hint(Strict):
    crossing: tuple[int, int]  # grid lines counted from 0 at the left and at the bottom
    pixel: Point


class GridSpec(Strict):
    columns: Sizes
    rows: Sizes
    column_labels: tuple[str, ...] = ()
    row_labels: tuple[str, ...] = ()
    hint: tuple[Hint, ...] = ()
    hint_photo: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _latin_rows(cls, given: Any) -> Any:
        """`row_labels = "latin"` stands for A, B, and after Z for AA, AB."""
        if not isinstance(given, dict) or given.get("row_labels") != "latin":
            return given
        rows = given.get("rows")
        letters = [first + second for first in ("", *ascii_uppercase) for second in ascii_uppercase]
        return given | {"row_labels": letters[: len(rows)] if isinstance(rows, list | tuple) else ()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for labels, sizes in ((self.column_labels, self.columns), (self.row_labels, self.rows)):
            if (labels and len(set(labels)) != len(sizes)) or len(labels) > len(sizes):
                raise ValueError("there must be one label, each different, for each column or row")
        if self.hint and len({hint.crossing for hint in self.hint}) < 4:
            raise ValueError("a hint needs four different crossings")
        for column, row in (hint.crossing for hint in self.hint):
            if not (0 <= column <= len(self.columns) and 0 <= row <= len(self.rows)):
                raise ValueError(f"the hint's crossing [{column}, {row}] is outside the grid. Lines count from 0.")
        return self


class Region(Strict):
    name: str = ""
    cells: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()
    box: tuple[float, float, float, float] | None = None
    polygon: Annotated[tuple[Point, ...], Field(min_length=3)] | None = None


class Area(Region):
    name: Annotated[str, Field(min_length=1)]


class MemberSpec(Area):
    axis: Axis


class Boundary(Strict):
    name: str = ""
    line: Annotated[tuple[Point, ...], Field(min_length=2)]


class Gauge(Strict):
    name: Annotated[str, Field(min_length=1)]
    line: tuple[Point, Point]

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.line[0] == self.line[1]:
            raise ValueError("a gauge needs two different points")
        return self


class FaceSpec(Strict):
    name: str = ""
    axis: Axis = 90.0
    grid: GridSpec | None = None
    scale: Positive | None = None
    corners: tuple[Point, Point, Point, Point] | None = None
    size: tuple[Positive, Positive] | None = None
    areas: tuple[Area, ...] = ()
    members: tuple[MemberSpec, ...] = ()
    boundaries: tuple[Boundary, ...] = ()
    ignore: tuple[Region, ...] = ()
    hinges: tuple[Region, ...] = ()
    gauges: tuple[Gauge, ...] = ()

    @model_validator(mode="after")
    def _one_way_to_rectify(self) -> Self:
        if self.corners and not self.size:
            raise ValueError("`corners` needs `size`, the rectangle's width and height in mm")
        if sum(given is not None for given in (self.grid, self.scale, self.size)) > 1:
            raise ValueError("give only one of a grid, a scale, or corners with a size")
        return self


class CrackScale(Strict):
    photo: str
    corners: tuple[Point, Point, Point, Point]
    widths_mm: Annotated[tuple[Positive, ...], Field(min_length=2)]


class LoadColumns(Strict):
    drift: str | None = None
    load: str | None = None
    drift_unit: str | None = None
    load_unit: str | None = None
    height_mm: Positive | None = None


class Programme(Strict):
    drifts: Annotated[tuple[str, ...], Field(min_length=1, max_length=200)]
    cycles: Annotated[int, Field(ge=1, le=99)] = 2
    unloaded: bool = True  # a photo is taken on unloading too
    initial: bool = True  # and one before loading


class ProjectSpec(FaceSpec):
    format: int = PROJECT_FORMAT
    steps: str = "steps.csv"
    source: Literal["photo", "drawing"] = "photo"
    programme: Programme | None = None
    readings: str | None = None
    crack_scale: CrackScale | None = None
    load: str | None = None
    load_columns: LoadColumns = LoadColumns()
    strength: Strength | None = None
    section: Section | None = None
    faces: tuple[FaceSpec, ...] = ()
    settings: Settings = Settings()

    @model_validator(mode="before")
    @classmethod
    def _dimensions_once(cls, values: Any) -> Any:
        """`[strength]` and `[section]` each take the dimensions that only the other gives."""
        names = ("strength", "section")
        if not isinstance(values, dict) or not all(isinstance(values.get(name), dict) for name in names):
            return values
        shared = {
            key: values[n][key] for n in names for key in ("width_mm", "depth_mm", "shear_span_mm") if key in values[n]
        }
        return values | {name: shared | values[name] for name in names}


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in typing.get_args(annotation) for model in _models_in(argument)]


def _suggestion(root: type[BaseModel], place: tuple[int | str, ...]) -> str:
    """The nearest right key in the same table, or else the table where this key belongs."""
    model, key = root, str(place[-1])
    for part in place[:-1]:
        if isinstance(part, str):
            model = _models_in(model.model_fields[part].annotation)[0]
    homes = dict.fromkeys(root.model_fields, "above the first table")
    for table, field in root.model_fields.items():
        for inner in _models_in(field.annotation):
            homes = dict.fromkeys(inner.model_fields, f"under [{table}]") | homes
    if key in homes and key not in model.model_fields:
        return f" It belongs {homes[key]}."
    if near := difflib.get_close_matches(key.casefold(), model.model_fields, 1, 0.6):
        return f" Did you mean '{near[0]}'?"
    near = difflib.get_close_matches(key.casefold(), homes, 1, 0.6)
    return (
        f" Did you mean '{near[0]}', {homes[near[0]]}?"
        if near
        else f" The keys here are: {', '.join(model.model_fields)}."
    )


def validated(model: type[Model], values: dict[str, Any], source: object) -> Model:
    """The checked values, or an error that names every fault in plain words."""
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        problems = []
        for error in failure.errors():
            place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]).lstrip(
                "."
            )
            if error["type"] == "extra_forbidden":
                problems.append(f"'{place}' is not a setting.{_suggestion(model, error['loc'])}")
            elif error["type"] == "missing":
                problems.append(f"'{place}' is missing.")
            else:
                message = error["msg"].removeprefix("Value error, ").replace("Tuple", "List").replace("tuple", "list")
                problems.append(f"{place}: {message}" if place else message)
        raise InputError("\n".join(f"{source}: {problem}" for problem in problems[:10])) from None
