"""Run the job of a results folder again, as it was given."""

from pathlib import Path

from cracktrace.jobs.facade import run_survey
from cracktrace.jobs.folder import PATH_OPTIONS, read_job
from cracktrace.jobs.loading import run
from cracktrace.jobs.photos import analyze
from cracktrace.jobs.publish import Result
from cracktrace.work.workers import Progress


def run_again(results: Path, progress: Progress | None = None) -> Result:
    job = read_job(results)
    options = {
        key: results / value if key in PATH_OPTIONS and value else value for key, value in job["options"].items()
    }
    if job["kind"] == "test":
        return run(results / job["project"], results, progress=progress, **options)
    if job["kind"] == "survey":
        return run_survey(results / job["photos"], results, progress=progress, **options)
    return analyze([results / photo for photo in job["photos"]], results, progress=progress, **options)
