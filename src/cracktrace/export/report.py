"""The self-contained HTML report."""

import base64
import io
import re
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import jinja2
import numpy as np

from cracktrace.export.style import band_label, japanese_font, plain, title_of
from cracktrace.export.words import column_heading, say
from cracktrace.measure.summary import UNSEEN_SHARE
from cracktrace.tabulate.analysis import Analysis
from cracktrace.tabulate.catalogue import columns_of
from cracktrace.tabulate.headlines import Headlines, headlines
from cracktrace.tabulate.tables import Row

MOST_ROWS, MOST_CLOSE_UPS, MOST_MAPS = 200, 48, 200
_WORD_COLUMNS = (
    "kind",
    "phase",
    "direction",
    "status",
    "item",
    "repair",
    "action",
    "change",
    "rectified_by",
    "damage_class",
    "width_from",
    "why_unknown",
    "mode",
    "formula",
)


def _data_uri(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _cell(column: str, value: object, lang: str) -> str:
    if isinstance(value, bool):
        return say("yes", lang) if value else ""
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    if not value and value != 0:
        return ""
    if column == "band_mm":
        return band_label(str(value), lang)
    if column == "notes":
        return " ".join(say(sentence, lang) for sentence in re.split(r"(?<=\.) ", str(value)))
    if column == "damage_class":
        value = str(value).replace(" or ", say(" or ", lang))
    return say(str(value), lang) if column in _WORD_COLUMNS or (column, value) == ("member", "all") else str(value)


def _table(rows: list[Row], lang: str, without: tuple[str, ...] = ()) -> dict[str, Any]:
    """Columns that are empty throughout are left out."""
    shown = rows[:MOST_ROWS]
    columns = [
        c for c in columns_of("", shown) if c not in without and any(_cell(c, row.get(c), lang) for row in shown)
    ]
    numeric = [any(type(row.get(column)) in (int, float) for row in shown) for column in columns]
    return {
        "headings": [(column_heading(column, lang), right) for column, right in zip(columns, numeric, strict=True)],
        "rows": [
            [(_cell(c, row.get(c), lang), right) for c, right in zip(columns, numeric, strict=True)] for row in shown
        ],
        "more": len(rows) - len(shown),
    }


def _cards(found: Headlines, lang: str) -> list[tuple[str, str, str]]:
    """Return the headline figures: what, how much, and a remark."""
    cards, units = [], found.units

    def length(value: float) -> str:
        return f"{value / 1000:.2f} m" if units == "mm" else f"{value:.0f} px"

    unknown = say("{} of crack has no width", lang).format(length(found.unknown_length))
    if found.widest:
        widest, where = found.widest
        remark = f"C{widest.crack}, {title_of(where, lang)}" + say(" * corrected", lang) * widest.corrected
        remark += f", {say('hand reading', lang)}" * (widest.width_from == "hand")
        cards.append((say("Largest width", lang), f"{widest.width:.2f} ± {widest.uncertainty:.2f} {units}", remark))
    elif found.unknown_length:
        cards.append((say("Largest width", lang), say("unknown", lang), ""))
    if found.length is not None:
        count, places, area = found.cracks, len(found.spall_areas), sum(found.spall_areas)
        remark = say("{} cracks" if count != 1 else "1 crack", lang).format(count)
        remark += f"; {unknown}" * (found.unknown_length > UNSEEN_SHARE * found.length)
        cards.append((say("Crack length", lang), length(found.length), remark))
        size = f"{area / 1e6:.3f} m²" if units == "mm" else f"{area:.0f} px²"
        cards.append(
            (say("Spalled area", lang), size, say("{} places" if places != 1 else "1 place", lang).format(places))
        )
    if worst := found.worst_class:
        remark = say("unloaded from {}", lang).format(worst["drift"])
        cards.append((say("Damage class", lang), _cell("damage_class", worst["damage_class"], lang), remark))
    if found.peak_loads_kn:
        cards.append((say("Peak load", lang), " / ".join(f"{load:+.0f}" for load in found.peak_loads_kn) + " kN", ""))
    if found.cost is not None:
        remark = say("some quantities have no price", lang) if found.partly_priced else ""
        cards.append((say("Repair cost", lang), f"{found.cost:,.0f}", remark))
    if found.changes:
        counts = say("{} new, {} longer, {} wider", lang).format(*found.changes)
        cards.append((say("Since the earlier survey", lang), counts, ""))
    return cards


def _font_for(text: str) -> str:
    """The letters that the page uses, so that it shows and prints on a machine with no Japanese font."""
    from fontTools import subset

    options = subset.Options(hinting=False, layout_features=[], flavor="woff")
    font, cutter, buffer = subset.load_font(japanese_font(), options), subset.Subsetter(options), io.BytesIO()
    cutter.populate(unicodes={ord(letter) for letter in text if ord(letter) > 0x2000})
    cutter.subset(font)
    subset.save_font(font, buffer, options)
    return _data_uri(buffer.getvalue(), "font/woff")


def _render(template: str, lang: str, **values: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cracktrace.export"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: plain(value) if type(value) is str and len(value) < 5000 else value,
    )
    environment.globals.update(_=lambda text: say(text, lang), lang=lang, version=version("cracktrace"))
    page = environment.get_template(template).render(**values)
    if lang == "ja":
        face = f"<style>@font-face{{font-family:Embedded;src:url({_font_for(''.join(set(page)))})}}</style>"
        page = page.replace("</head>", f"{face}</head>", 1)
    return page.encode("utf-8", "replace")


def report_bytes(
    analysis: Analysis,
    tables: dict[str, list[Row]],
    figures: dict[str, bytes],
    thumbnail: Callable[[str], bytes | None],
) -> bytes:
    lang = analysis.settings.lang

    def picture(name: str) -> str | None:
        return _data_uri(content, "image/jpeg") if (content := thumbnail(name)) else None

    def table(name: str, *without: str) -> dict[str, Any] | None:
        rows = tables.get(name, [])
        rows = (
            [row for row in rows if row.get("area", "all") == "all" and row.get("status") != "no crack"]
            if name in ("width_history", "totals")
            else rows
        )
        return _table(rows, lang, without) if rows else None

    defects = sorted(
        (d for own in analysis.defects.values() for d in own if d.close_up),
        key=lambda d: -(d.width or 1e9 * bool(d.area)),
    )
    notes = [
        *analysis.notes,
        *(
            note
            for crack_map in analysis.maps
            for note in crack_map.warnings
            if analysis.kind == "survey" or note.code == "pixels"
        ),
    ]
    found = headlines(analysis, tables)
    return _render(
        "report.html",
        lang,
        analysis=analysis,
        title=analysis.title,
        findings=_cards(found, lang),
        notes=list(dict.fromkeys(note.text(lang) for note in notes)),
        warned=sum(
            any(note.code != "pixels" for note in crack_map.warnings)
            for crack_map in analysis.maps
            if analysis.kind != "survey"
        ),
        maps=[(title_of(crack_map, lang), picture(crack_map.name)) for crack_map in analysis.maps[:MOST_MAPS]],
        strains=[picture(f"{crack_map.name}_strain") for crack_map in analysis.maps[:MOST_MAPS]],
        coverage=[picture(f"{crack_map.name}_coverage") for crack_map in analysis.maps if analysis.kind == "survey"],
        close_ups=[
            (defect, _data_uri(defect.close_up.read(), "image/jpeg"))
            for defect in defects[:MOST_CLOSE_UPS]
            if defect.close_up
        ],
        figures={name: _data_uri(content, "image/svg+xml") for name, content in figures.items()},
        table=table,
        reading_error=found.reading_error_mm,
        record=analysis.maps[0].record if analysis.maps else {},
    )


def comparison_bytes(rows: list[Row], figures: dict[str, bytes], lang: str) -> bytes:
    uris = {name: _data_uri(content, "image/svg+xml") for name, content in figures.items()}
    return _render(
        "comparison.html",
        lang,
        title=say("Specimens compared", lang),
        figures=uris,
        rows=_table(rows, lang, ("photo", "largest_drift")),
    )
