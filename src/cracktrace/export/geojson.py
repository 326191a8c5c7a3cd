"""The stored form of a crack map. See docs/outputs.md."""

import json
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pydantic_core import to_json
from shapely.geometry import mapping, shape

from cracktrace.crackmap import TEXT, CrackMap, Damage, Grid, Run, Step, polygons_of
from cracktrace.errors import InputError, check_format
from cracktrace.files import read_json, relative_to
from cracktrace.notes import Note

MAP_FORMAT = 1
LEFT_OUT_FORMAT = 1
DIGITS = 4  # of widths and slips
_OWN_KEYS = ("format", "units", "name", "photo", "face", "step", "outline", "grid", "unseen", "warnings")


def _numbers(values: np.ndarray) -> list[float | None]:
    return np.where(np.isfinite(values), values.round(DIGITS).astype(object), np.array(None)).tolist()


def _words(values: np.ndarray) -> list[str | None]:
    return [word or None for word in values.tolist()]


def _with_photos(record: dict[str, Any], change: Callable[[Any], object]) -> dict[str, Any]:
    return record | {"views": [view | {"photo": change(view["photo"])} for view in record.get("views", [])]}


def _rounded(polygon: shapely.Polygon) -> list[dict[str, Any]]:
    return [mapping(shapely.orient_polygons(part)) for part in polygons_of(shapely.set_precision(polygon, 0.001))]


def run_feature(run: Run) -> dict[str, Any]:
    return {
        "type": "Feature",
        "geometry": {"type": "LineString", "coordinates": run.points.round(3).tolist()},
        "properties": {
            "kind": run.kind,
            "crack": run.crack,
            "length": round(run.length, 2),
            "widths": _numbers(run.widths),
            "uncertainties": _numbers(np.where(np.isnan(run.widths), np.nan, run.uncertainties)),
            "slips": _numbers(run.slips),
            "slip_uncertainties": _numbers(run.slip_uncertainties),
            "width_from": _words(run.width_from),
            "upper_bounds": _numbers(run.upper_bounds),
            "why_unknown": _words(run.why_unknown),
            "confidence": round(run.confidence, 3),
            "source": run.source,
            "direction": run.direction,
            "first_step": run.first_step,
            "corrected": run.corrected,
            "checked": run.checked,
        },
    }


def area_features(area: Damage) -> list[dict[str, Any]]:
    return [
        {
            "type": "Feature",
            "geometry": geometry,
            "properties": {
                "kind": area.kind,
                "area": round(area.area, 1),
                "confidence": round(area.confidence, 3),
                "corrected": area.corrected,
                "checked": area.checked,
            },
        }
        for geometry in _rounded(area.polygon)
    ]


def as_stored(crack_map: CrackMap) -> CrackMap:
    """Return a map with its numbers rounded as its file has them."""

    def rounded(run: Run) -> Run:
        names = ("widths", "uncertainties", "slips", "slip_uncertainties", "upper_bounds")
        values: dict[str, Any] = {name: getattr(run, name).round(DIGITS) for name in names}
        return replace(run, points=run.points.round(3), confidence=round(run.confidence, 3), **values)

    damage = [
        replace(area, polygon=shape(part), confidence=round(area.confidence, 3))
        for area in crack_map.damage
        for part in _rounded(area.polygon)
    ]
    return replace(crack_map, runs=list(map(rounded, crack_map.runs)), damage=damage)


def to_geojson(crack_map: CrackMap, folder: Path) -> dict[str, Any]:
    """Photos are named relative to `folder`, where the file will be."""
    features = [*map(run_feature, crack_map.runs), *(part for area in crack_map.damage for part in area_features(area))]
    header = {
        "format": MAP_FORMAT,
        "units": crack_map.units,
        "name": crack_map.name,
        "photo": crack_map.photo,
        "face": crack_map.face,
        "step": crack_map.step and asdict(crack_map.step),
        "outline": mapping(crack_map.outline),
        "grid": crack_map.grid and asdict(crack_map.grid),
        "unseen": [geometry for part in crack_map.unseen for geometry in _rounded(part)],
        "warnings": [asdict(note) | {"text": note.text()} for note in crack_map.warnings],
    }
    record = _with_photos(crack_map.record, lambda photo: relative_to(Path(photo), folder))
    return {"type": "FeatureCollection", "cracktrace": header | record, "features": features}


def geojson_bytes(crack_map: CrackMap, folder: Path) -> bytes:
    """Return a map's file, in ASCII. The features are mostly numbers, which pydantic writes several times faster."""
    stored = to_geojson(crack_map, folder)
    features = to_json(stored.pop("features"))
    return json.dumps(stored, allow_nan=False, separators=(",", ":"))[:-1].encode() + b',"features":%b}' % features


def left_out_bytes(crack_map: CrackMap) -> bytes:
    features = [
        {
            "type": "Feature",
            "geometry": mapping(shapely.transform(item.shape, lambda points: points.round(2))),
            "properties": {"verdict": item.verdict, "reason": item.reason, "confidence": round(item.confidence, 2)},
        }
        for item in crack_map.left_out
    ]
    header = {"left_out_format": LEFT_OUT_FORMAT, "units": crack_map.units, "name": crack_map.name}
    return json.dumps(
        {"type": "FeatureCollection", "cracktrace": header, "features": features}, separators=(",", ":")
    ).encode()


def _run(feature: dict[str, Any]) -> Run:
    values = feature["properties"]
    points, widths, uncertainties = (
        np.array(given, float)
        for given in (feature["geometry"]["coordinates"], values["widths"], values["uncertainties"])
    )
    names = ("crack", "kind", "confidence", "source", "direction", "first_step", "corrected")
    # A map of the first release lacks these.
    along: dict[str, Any] = {
        name: np.array(values.get(name, []), float) for name in ("slips", "slip_uncertainties", "upper_bounds")
    }
    along |= {
        name: np.array([word or "" for word in values.get(name, [])], TEXT) for name in ("width_from", "why_unknown")
    }
    return Run(
        points,
        widths,
        uncertainties,
        checked=values.get("checked", False),
        **{name: values[name] for name in names} | along,
    )


def read_map(path: str | Path) -> CrackMap:
    """Read a map that a job wrote.

    Parameters
    ----------
    path
        A .geojson file in a results folder's maps/.

    Returns
    -------
    CrackMap
        The map, with its corrections applied.

    Examples
    --------
    >>> found = cracktrace.read_map("wall-a/results/maps/step01.geojson")
    >>> found.step.drift, found.units
    ('1/200', 'mm')
    """
    path = Path(path)
    stored = read_json(path)
    header = stored.get("cracktrace")
    check_format(header.get("format") if isinstance(header, dict) else None, MAP_FORMAT, path)
    try:
        header, features = stored["cracktrace"], stored["features"]
        areas = [(shape(f["geometry"]), f["properties"]) for f in features if f["geometry"]["type"] == "Polygon"]
        record = {key: value for key, value in header.items() if key not in _OWN_KEYS}
        return CrackMap(
            header["name"],
            header["units"],
            shape(header["outline"]),
            [_run(feature) for feature in features if feature["geometry"]["type"] == "LineString"],
            [
                Damage(polygon, v["kind"], v["confidence"], v["corrected"], v.get("checked", False))
                for polygon, v in areas
            ],
            header["grid"] and Grid(**{key: tuple(values) for key, values in header["grid"].items()}),
            header["photo"],
            header["face"],
            header["step"] and Step(**header["step"]),
            [shape(part) for part in header["unseen"]],
            [Note(note["code"], note["values"]) for note in header["warnings"]],
            _with_photos(record, lambda photo: (path.parent / photo).resolve()),
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: the map is damaged ({type(error).__name__}: {error})") from error
