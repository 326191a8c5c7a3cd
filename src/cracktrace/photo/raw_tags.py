"""Find the EXIF and XMP of a RAW file, most of whose containers Pillow cannot open."""

import re
import struct
from contextlib import suppress
from typing import Any

from PIL import Image
from PIL.ExifTags import IFD

Tags = dict[int, Any]
_TIFF = rb"II\*\0|MM\0\*"
PREVIEW_TAGS_BYTES = 65_535  # the most that a JPEG segment holds


def _tags_of(block: bytes) -> tuple[Tags, Tags]:
    """Return the tags and the GPS tags of a TIFF structure. Olympus and Panasonic begin it with other letters."""
    exif = Image.Exif()
    with suppress(OSError, ValueError, SyntaxError, struct.error):
        exif.load((b"II*\0" if block[:2] == b"II" else b"MM\0*") + block[4:])
        return {**exif, **exif.get_ifd(IFD.Exif)}, dict(exif.get_ifd(IFD.GPSInfo))
    return {}, {}


def raw_tags(content: bytes) -> tuple[Tags, Tags, bytes]:
    """Return a RAW file's EXIF tags, GPS tags and XMP."""
    tags, gps = dict[int, Any](), dict[int, Any]()
    if preview := re.search(rb"Exif\0\0(?=%b)" % _TIFF, content):  # Fujifilm has them only in its JPEG preview
        tags, gps = _tags_of(content[preview.end() : preview.end() + PREVIEW_TAGS_BYTES])
    if content[:2] in (b"II", b"MM"):
        own, own_gps = _tags_of(content)
        tags, gps = tags | own, gps | own_gps
    elif content[4:8] == b"ftyp":  # Canon's CR3 has a box for each directory, of which the fourth is GPS
        for box in re.finditer(rb"(?s)(....)CMT([124])(?=%b)" % _TIFF, content[: content.find(b"mdat")]):
            (gps if box[2] == b"4" else tags).update(_tags_of(content[box.end() :][: int.from_bytes(box[1])])[0])
    xmp = re.search(rb"(?s)<(\w+:xmpmeta|rdf:RDF)\b.*?</\1>", content)
    return tags, gps, xmp[0] if xmp else b""
