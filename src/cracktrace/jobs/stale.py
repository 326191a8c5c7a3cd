"""Tell whether a results folder's maps are out of date."""

from pathlib import Path
from typing import Any

from cracktrace.corrections.store import SET_UPS, read_corrections
from cracktrace.jobs.loading import project_digest


def is_stale(results: Path, job: dict[str, Any]) -> bool:
    """Return whether the project's files, or a photo's set-up, have changed since the job was run.

    The first two releases kept no fingerprint of the files.
    """
    corrections = read_corrections(results)
    changed = {edit.id for edit in corrections.edits} ^ set(job["edits"])
    if any(edit.action in SET_UPS and edit.id in changed for edit in corrections.edits + corrections.undone):
        return True
    return (
        "inputs" in job and (project := results / job["project"]).exists() and project_digest(project) != job["inputs"]
    )
