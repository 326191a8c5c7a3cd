"""The commands. Each hands its arguments to the library function of the same job."""

import atexit
import gc
import io
import os
import re
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import cracktrace
from cracktrace.cli.terminal import conclude, reporting, tell
from cracktrace.errors import InputError
from cracktrace.work.memory import reuse_memory

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Out = Annotated[Path, Option("-o", "--out", metavar="DIR", help="The results folder.")]
Axis = Annotated[str, Option(metavar="vertical|horizontal|DEGREES", help="The member's axis, for the 30° rule.")]
Scale = Annotated[float | None, Option(metavar="MM_PER_PX", help="The scale of a square-on photo.")]
Sensitivity = Annotated[float | None, Option(metavar="0..1", help="Higher finds more, true and false. 0.5 by default.")]
Model = Annotated[Path | None, Option(metavar="DIR", help="A model folder that `train` wrote.")]
Lang = Annotated[str | None, Option(metavar="en|ja", help="The language of the outputs and messages.")]
Dxf = Annotated[str | None, Option(metavar="r2010|r12", help="r12 is in CP932, for Jw_cad.")]
Underlay = Annotated[bool, Option("--underlay", help="Put the rectified photo under the DXF.")]
Monochrome = Annotated[bool, Option("--monochrome", help="Draw positive solid and negative dashed, in black.")]
Jobs = Annotated[
    int | None, Option(metavar="N", help="Photos to work on side by side. By default, by cores and photo size.")
]
Others = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Any other setting, as in a project file.")
]


def _settings(others: list[str] | None, **flags: Any) -> dict[str, Any]:
    import tomllib

    settings = {key: value for key, value in flags.items() if value is not None and value is not False}
    for text in others or []:
        try:
            settings |= tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            raise InputError(f"--set {text}: write it as in a project file, such as shear_from_deg=35") from None
    if taken := settings.keys() & {
        "out",
        "photos",
        "project",
        "jobs",
        "progress",
        "scale",
        "axis",
        "source",
        "corners",
        "size",
    }:
        raise InputError(f"--set: '{taken.pop()}' is not a setting")
    return settings


def _numbers(text: str, separator: str, count: int, flag: str, example: str) -> list[float]:
    try:
        numbers = [float(part) for part in re.split(separator, text)]
    except ValueError:
        numbers = []
    if len(numbers) != count:
        raise InputError(f"{flag}: '{text}' should look like {example}")
    return numbers


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        tell(f"cracktrace {version('cracktrace')}")
        raise typer.Exit


@app.callback()
def cracktrace_command(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Measured crack maps from photos of concrete.

    Exit status: 0 when all was done, 1 when some inputs failed and the rest were written, 2 when nothing could be done.
    """


@app.command()
def demo(out: Out = Path("cracktrace-demo"), lang: Lang = None) -> None:
    """Analyse a short simulated loading test."""
    with reporting(lang) as progress:
        result = cracktrace.demo(out, progress=progress, **_settings(None, lang=lang))
    conclude(result)


@app.command()
def analyze(
    photos: Annotated[list[Path], Argument(metavar="PHOTO_OR_FOLDER...")],
    out: Out,
    scale: Scale = None,
    axis: Axis = "vertical",
    source: Annotated[
        str, Option(metavar="photo|drawing", help="A drawing is a tracing sheet or a crack drawing.")
    ] = "photo",
    corners: Annotated[
        tuple[str, str, str, str] | None,
        Option(metavar="X,Y X,Y X,Y X,Y", help="A rectangle's corners, in pixels from the top left."),
    ] = None,
    size: Annotated[
        str | None, Option(metavar="WxH", help="That rectangle's size in mm, or else the whole picture's.")
    ] = None,
    sensitivity: Sensitivity = None,
    model: Model = None,
    lang: Lang = None,
    dxf: Dxf = None,
    underlay: Underlay = False,
    monochrome: Monochrome = False,
    jobs: Jobs = None,
    others: Others = None,
) -> None:
    """Map single photos or drawings."""
    with reporting(lang) as progress:
        result = cracktrace.analyze(
            photos,
            out,
            scale=scale,
            axis=axis,
            source=source,
            corners=corners and [_numbers(corner, ",", 2, "--corners", "120,340") for corner in corners],
            size=_numbers(size, "[xX×]", 2, "--size", "900x600") if size else None,
            jobs=jobs,
            progress=progress,
            **_settings(
                others,
                sensitivity=sensitivity,
                model=model,
                lang=lang,
                dxf=dxf,
                underlay=underlay,
                monochrome=monochrome,
            ),
        )
    conclude(result)


@app.command()
def init(folder: Path) -> None:
    """Write project.toml and steps.csv for the photos in a folder."""
    from cracktrace.inputs.starter import write_starter

    with reporting():
        project, unknown = write_starter(folder)
    tell(f"Wrote {project} and steps.csv. Fill in the grid, and check the order of the steps.")
    if unknown:
        tell(f"The names of {unknown} photos give no drift. Fill those in, as R=1/400 so that Excel keeps them.")
    tell(f'Then: cracktrace run "{project}" -o results')


@app.command()
def run(
    project: Annotated[Path, Argument(metavar="PROJECT.toml")],
    out: Out,
    sensitivity: Sensitivity = None,
    model: Model = None,
    lang: Lang = None,
    dxf: Dxf = None,
    underlay: Underlay = False,
    monochrome: Monochrome = False,
    jobs: Jobs = None,
    others: Others = None,
    watch: Annotated[bool, Option("--watch", help="Go on, and map each new photo as it is copied in.")] = False,
) -> None:
    """Map every step of a loading test."""
    from cracktrace.cli.watching import keep_running, language_of

    with reporting(lang or language_of(project)) as progress:
        settings = _settings(
            others, sensitivity=sensitivity, model=model, lang=lang, dxf=dxf, underlay=underlay, monochrome=monochrome
        )
        run_once = partial(cracktrace.run, project, out, jobs=jobs, progress=progress, **settings)
        result = keep_running(project, run_once) if watch else run_once()
    conclude(result)


@app.command()
def survey(
    photos: Annotated[Path, Argument(metavar="FOLDER_OR_ORTHOPHOTO")],
    out: Out,
    scale: Scale = None,
    distance: Annotated[
        float | None, Option(metavar="METRES", help="The camera's usual distance from the face.")
    ] = None,
    known_length: Annotated[
        tuple[str, str, str, float] | None,
        Option(metavar="PHOTO X,Y X,Y MM", help="Two pixels of one photo, and the distance between them."),
    ] = None,
    control_points: Annotated[
        Path | None, Option(metavar="TABLE", help="Columns photo, x_px, y_px, x_mm, y_mm.")
    ] = None,
    regions: Annotated[
        Path | None, Option(metavar="TABLE", help="The wall's boundary, and openings to exclude.")
    ] = None,
    readings: Annotated[
        Path | None, Option(metavar="TABLE", help="Widths read by hand, by defect number, to calibrate on.")
    ] = None,
    crack_scale: Annotated[
        tuple[str, str, str, str, str, str] | None,
        Option(
            metavar="PHOTO X,Y X,Y X,Y X,Y MM,MM,...", help="Corners around a crack scale's lines, and their widths."
        ),
    ] = None,
    elevation: Annotated[Path | None, Option(metavar="DXF", help="A drawing to deliver the defects on.")] = None,
    elevation_points: Annotated[
        Path | None, Option(metavar="TABLE", help="Two places of each face, with drawing_x and drawing_y.")
    ] = None,
    previous: Annotated[
        Path | None, Option(metavar="DIR", help="The results of an earlier survey, to compare with.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler whose workers can read the photos.")
    ] = None,
    axis: Axis = "vertical",
    sensitivity: Sensitivity = None,
    model: Model = None,
    lang: Lang = None,
    dxf: Dxf = None,
    jobs: Jobs = None,
    others: Others = None,
) -> None:
    """Map a facade from overlapping photos or an orthophoto, or a building from a subfolder for each face."""
    with reporting(lang) as progress:
        length: list[str | float] | None = None
        if known_length:
            ends = [
                number for end in known_length[1:3] for number in _numbers(end, ",", 2, "--known-length", "120,340")
            ]
            length = [known_length[0], *ends, known_length[3]]
        result = cracktrace.run_survey(
            photos,
            out,
            axis=axis,
            scale=scale,
            distance_m=distance,
            known_length=length,
            control_points=control_points,
            regions=regions,
            readings=readings,
            crack_scale=crack_scale
            and (
                crack_scale[0],
                [_numbers(corner, ",", 2, "--crack-scale", "120,340") for corner in crack_scale[1:5]],
                _numbers(crack_scale[5], ",", crack_scale[5].count(",") + 1, "--crack-scale", "0.1,0.2,0.3"),
            ),
            elevation=elevation,
            elevation_points=elevation_points,
            previous=previous,
            scheduler=scheduler,
            jobs=jobs,
            progress=progress,
            **_settings(others, sensitivity=sensitivity, model=model, lang=lang, dxf=dxf),
        )
    conclude(result)


@app.command()
def review(
    results: Annotated[Path, Argument(metavar="PHOTOS_OR_RESULTS")],
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="Any free port by default.")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    lang: Lang = None,
) -> None:
    """Set up a folder of photos, or check and correct results, in the browser."""
    with reporting(lang):
        cracktrace.run_review(results, port=port, browser=not no_browser, lang=lang)


@app.command()
def compare(results: Annotated[list[Path], Argument(metavar="DIR...")], out: Out, lang: Lang = None) -> None:
    """Plot several loading tests together."""
    with reporting(lang):
        result = cracktrace.compare(results, out, lang=lang or "en")
    conclude(result)


@app.command()
def train(
    data: Annotated[Path, Argument(help="A folder with images/, and masks/, spall-masks/, bar-masks/ or wall-masks/.")],
    out: Annotated[Path, Option("-o", "--out", metavar="DIR", help="The model folder to write, for --model.")],
    steps: Annotated[int, Option(metavar="N", min=1, help="Batches of 8 crops to learn from.")] = 1000,
    model: Annotated[Path | None, Option(metavar="DIR", help="Start from this model, and not the shipped one.")] = None,
) -> None:
    """Fine-tune the networks on your own photos. Needs the 'train' extra."""
    from cracktrace.training.held_back import score_report

    with reporting() as progress:
        folder = cracktrace.train(data, out, steps=steps, model=model, progress=progress)
    for line in score_report(folder):
        tell(line)
    tell(f'Use it with: --model "{folder}"')


def main() -> None:
    gc.set_threshold(50_000)  # by default, a tenth of the start-up goes on looking for garbage among the modules
    for thread in ("MAIN", "WORKER"):  # OpenCV's threads would spin while they wait, on cores that ours need
        os.environ.setdefault(f"OPENCV_THREAD_POOL_ACTIVE_WAIT_{thread}", "0")
    reuse_memory()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console's code page may lack a file name's letters
    atexit.register(gc.freeze)  # or Python would search everything for garbage as it leaves
    app(prog_name="cracktrace")
