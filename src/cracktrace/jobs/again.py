"""Run the job of a results folder again, as it was given but for any settings that are changed."""

from pathlib import Path
from typing import Any

from cracktrace.jobs.facade import run_survey
from cracktrace.jobs.folder import PATH_OPTIONS, read_job
from cracktrace.jobs.loading import run
from cracktrace.jobs.photos import analyze
from cracktrace.jobs.publish import Result
from cracktrace.work.workers import Progress


def run_again(results: Path, progress: Progress | None = None, **settings: Any) -> Result:
    job = read_job(results)
    options = {
        key: results / value if key in PATH_OPTIONS and value else value for key, value in job["options"].items()
    }
    if options.get("trace_pens") is True and job["kind"] == "photos":  # so the first releases asked for short chalk
        options["short_chalk"] = True
    options |= settings
    if job["kind"] == "test":
        return run(results / job["project"], results, progress=progress, **options)
    if job["kind"] == "survey":
        return run_survey(results / job["photos"], results, progress=progress, **options)
    return analyze([results / photo for photo in job["photos"]], results, progress=progress, **options)
