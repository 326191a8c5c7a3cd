"""A results folder's job and maps, read once and again only when a run has replaced them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from cracktrace.assemble.sources import SourcePhoto, views_of
from cracktrace.crackmap import CrackMap, Grid
from cracktrace.export.geojson import read_map
from cracktrace.files import relative_to
from cracktrace.jobs.folder import FOUND_FOLDER, JOB_FILE, read_job
from cracktrace.work.digest import digest

Stamp = tuple[int, int, int] | None


def stamp_of(path: Path) -> Stamp:
    try:
        return (status := path.stat()).st_mtime_ns, status.st_size, status.st_ino
    except OSError:
        return None


@dataclass(frozen=True, eq=False)
class FoundMap:
    """A map before corrections."""

    map: CrackMap
    views: list[SourcePhoto]
    path: Path
    stamp: Stamp


@dataclass(frozen=True, eq=False)
class Stored:
    results: Path
    job: dict[str, Any]
    stamp: Stamp
    maps: dict[str, FoundMap]

    @classmethod
    def read(cls, results: Path, before: "Stored | None") -> "Stored":
        """Maps whose files are as they were `before` are not read again."""
        stamp, job, maps = stamp_of(results / JOB_FILE), read_job(results), {}
        for name in job["maps"]:
            path, old = results / FOUND_FOLDER / f"{Path(name).name}.geojson", before and before.maps.get(name)
            if old and old.stamp == stamp_of(path):
                maps[name] = old
            else:
                own, crack_map = stamp_of(path), read_map(path)
                maps[name] = FoundMap(crack_map, views_of(crack_map), path, own)
        return cls(results, job, stamp, maps)

    def is_current(self) -> bool:
        files = [(self.results / JOB_FILE, self.stamp), *((found.path, found.stamp) for found in self.maps.values())]
        return all(stamp_of(path) == stamp for path, stamp in files)

    @property
    def lang(self) -> str:
        """The language of the outputs."""
        return next((found.map.record["settings"]["lang"] for found in self.maps.values()), "en")

    @cached_property
    def version(self) -> str:
        """It changes when the photos' tiles do."""
        return digest([(view.photo.name, view.mapping) for found in self.maps.values() for view in found.views])[:8]

    @cached_property
    def photos(self) -> list[dict[str, Any]]:
        """Every photo that can be set up, whether it was rectified or not."""
        used = {
            relative_to(view.photo, self.results): name
            for name, found in self.maps.items()
            for view in found.views
            if not view.window
        }
        failed = {entry["photo"]: entry["reason"] for entry in self.job["failed"]}
        grids = {photo: Grid(**grid) for photo, grid in self.job.get("grids", {}).items()}
        return [
            {
                "photo": photo,
                "label": Path(photo).name,
                "map": used.get(photo),
                "failure": failed.get(photo),
                "grid": {"xs": grid.xs.tolist(), "ys": grid.ys.tolist()} if (grid := grids.get(photo)) else None,
                "close_up": photo in self.job.get("close_ups", []),
            }
            for photo in {**used, **failed}
        ]
