"""Tell whether a results folder's maps are out of date."""

from pathlib import Path
from typing import Any

from cracktrace.corrections.store import CORRECTIONS_FORMAT, SET_UPS, Corrections, read_corrections
from cracktrace.jobs.loading import project_digest


def lacks_corrections(job: dict[str, Any], corrections: Corrections) -> bool:
    """Return whether the outputs were written with other corrections, or by a release that applied them otherwise."""
    ids = [edit.id for edit in corrections.edits]
    return ids != job["edits"] or (bool(ids) and job.get("corrections_format") != CORRECTIONS_FORMAT)


def is_stale(results: Path, job: dict[str, Any]) -> bool:
    """Return whether the project's files, or a photo's set-up, have changed since the job was run.

    The first two releases kept no fingerprint of the files.
    """
    corrections = read_corrections(results)
    changed = {edit.id for edit in corrections.edits} ^ set(job["edits"])
    set_ups = {edit.id for edit in corrections.edits + corrections.undone if edit.action in SET_UPS}
    if changed & (set_ups | set(job.get("set_ups", []))):
        return True
    return (
        "inputs" in job and (project := results / job["project"]).exists() and project_digest(project) != job["inputs"]
    )
