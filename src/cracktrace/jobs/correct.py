"""Keep a job's maps as they were found, and apply the reviewer's corrections."""

from dataclasses import asdict
from importlib.metadata import version

from cracktrace.assemble.sources import read_view
from cracktrace.corrections.measuring import LineMeasurer
from cracktrace.corrections.replay import apply_corrections
from cracktrace.detect.network import model_record
from cracktrace.export.geojson import as_stored
from cracktrace.files import relative_to
from cracktrace.jobs.folder import FOUND_FOLDER
from cracktrace.jobs.publish import Job, write_geojson
from cracktrace.notes import Note
from cracktrace.tabulate.analysis import Analysis


def correct(analysis: Analysis, job: Job) -> None:
    """Complete the maps' records, keep the maps as found, and put the corrected ones in the analysis."""
    settings = analysis.settings.model_dump(mode="json")
    settings["model"] = analysis.settings.model and relative_to(analysis.settings.model, job.results.folder)
    shared = {
        "version": version("cracktrace"),
        "settings": settings,
        "model": model_record(analysis.settings.model),
        "calibration": asdict(analysis.calibration),
    }
    job.results.protected = {path.resolve() for path in analysis.inputs}
    for crack_map in analysis.maps:
        crack_map.record = shared | crack_map.record | {"layout": analysis.layouts[crack_map.face].to_json()}
        write_geojson(crack_map, job.results, FOUND_FOLDER)

    # Review starts from the stored maps. So does this, or the page and the outputs could differ.
    found, folder = list(map(as_stored, analysis.maps)), job.results.folder
    analysis.found = {crack_map.name: crack_map for crack_map in found}
    measure = LineMeasurer(folder, job.workers.cache, read_view)
    analysis.maps, analysis.unused_edits = apply_corrections(found, job.edits, folder, measure)
    analysis.notes += [Note("edits_unused", {"count": len(analysis.unused_edits)})] if analysis.unused_edits else []
    uncalibrated = any(
        ((run.width_from == "darkness") & (run.widths > 0)).any()
        for crack_map in analysis.maps
        if crack_map.units == "mm" and crack_map.record["calibration"]["source"] == "default"
        for run in crack_map.runs
    )
    analysis.notes += [Note("uncalibrated")] if uncalibrated else []
