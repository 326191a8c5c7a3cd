"""The way from one photo to its findings. Each stage takes frozen records and gives a new one."""

from pathlib import Path

from cracktrace.examine.describe import describe
from cracktrace.examine.judge import judge
from cracktrace.examine.look import look
from cracktrace.examine.measure import measure
from cracktrace.examine.pictures import RECTIFIED_PX, pictures_of
from cracktrace.examine.place import Photo, place
from cracktrace.examine.records import DetectionSettings, Findings, Placement, ReferencePhoto
from cracktrace.examine.sheets import describe_sheet
from cracktrace.examine.trace import trace
from cracktrace.photo.kept import kept_rgb
from cracktrace.work.threads import meanwhile


def examine_placed(
    photo: Photo, settings: DetectionSettings, before: ReferencePhoto | None = None, picture_px: int = RECTIFIED_PX
) -> Findings:
    """Return what a placed photo shows. `before` is the same part of the face at an earlier step."""
    evidence = look(photo, settings, before)
    candidates = trace(photo, evidence, settings)
    descriptions = describe(photo, evidence, candidates, settings)
    around = evidence.around()
    del evidence  # the planes are as large as the photo
    pictures = meanwhile(lambda: pictures_of(photo.rgb, photo.placed, picture_px))
    verdicts = judge(descriptions, photo.placed, settings)
    return measure(photo, around, verdicts, settings, pictures())


def examine(
    path: Path,
    placement: Placement,
    settings: DetectionSettings,
    is_drawing: bool = False,
    anchor: ReferencePhoto | None = None,
    before: ReferencePhoto | None = None,
) -> Findings:
    """Return what a photo or a drawing shows. `anchor` is a placed photo that this one may be registered on."""
    photo = place(kept_rgb(path), placement, settings, anchor, is_drawing)
    if is_drawing:
        verdicts = judge(describe_sheet(photo), photo.placed, settings)
        return measure(photo, None, verdicts, settings, pictures_of(photo.rgb, photo.placed))
    return examine_placed(photo, settings, before)
