"""The pages of a PDF as pictures. They are kept in a hidden folder beside it, and made again when it changes."""

import hashlib
import io
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from PIL import Image
from PIL.PngImagePlugin import PngInfo

from cracktrace.errors import InputError, import_extra
from cracktrace.files import read_bytes, write_bytes
from cracktrace.work.digest import file_digest

PAGES_FOLDER = ".cracktrace-pages"
DPI, LONGEST_PX = 200, 8000
_PAGE = re.compile(r"(?is)(.+\.pdf)\s*#(?:page=)?([0-9]{1,5})")
_pdfium_lock = threading.Lock()  # PDFium is not thread-safe


def is_pdf(path: Path) -> bool:
    return path.suffix.lower() == ".pdf"


def split_page(name: str) -> tuple[str, int | None]:
    """Return a file's name, and the page that follows it.

    >>> split_page("sheets.pdf#3"), split_page("a#3.png")
    (('sheets.pdf', 3), ('a#3.png', None))
    """
    found = _PAGE.fullmatch(name.strip())
    return (found[1], int(found[2])) if found else (name, None)


def page_path(pdf: Path, page: int) -> Path:
    """Return where a page's picture is kept: beside the PDF, or in the user's cache if that folder is read-only."""
    folder = pdf.parent / PAGES_FOLDER
    if not os.access(folder if folder.exists() else pdf.parent, os.W_OK):
        place = hashlib.sha256(os.fsencode(pdf.resolve().parent)).hexdigest()[:16]
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cracktrace" / "pages" / place
    return folder / f"{pdf.stem}-p{page}.png"


@contextmanager
def _opened(pdf: Path) -> Iterator[Any]:
    pdfium, content = import_extra("pypdfium2", "pdf", f"{pdf}: reading PDF"), read_bytes(pdf)
    try:
        with _pdfium_lock:
            document = pdfium.PdfDocument(content)
            try:
                yield document
            finally:
                document.close()
    except pdfium.PdfiumError as error:
        raise InputError(f"{pdf}: the PDF is damaged, or needs a password") from error


def page_count(pdf: Path) -> int:
    with _opened(pdf) as document:
        return len(document)


def page_picture(pdf: Path, page: int) -> Path:
    """Return the picture of a page, counted from 1."""
    path = page_path(pdf, page)
    with suppress(OSError), Image.open(path) as kept:
        if kept.info.get("source") == file_digest(pdf):
            return path
    with _opened(pdf) as document:
        if not 1 <= page <= len(document):
            raise InputError(f"{pdf}: it has no page {page}. Its pages are 1 to {len(document)}.")
        sheet = document[page - 1]
        picture = sheet.render(scale=min(DPI / 72, LONGEST_PX / max(sheet.get_size()))).to_pil().convert("RGB")
    content, about = io.BytesIO(), PngInfo()
    about.add_text("source", file_digest(pdf))
    picture.save(content, "PNG", pnginfo=about, compress_level=3)
    write_bytes(path, content.getvalue())
    return path
