"""The self-contained HTML report."""

import base64
import io
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from itertools import count
from typing import Any

import jinja2

from cracktrace.export.cells import shown_tables, worded
from cracktrace.export.style import japanese_font, plain, title_of
from cracktrace.language import say, translated
from cracktrace.measure.summary import UNSEEN_SHARE
from cracktrace.survey.bill import NOT_EXAMINED, PARTLY_EXAMINED, billed
from cracktrace.tabulate.analysis import Analysis
from cracktrace.tabulate.headlines import Headlines, headlines
from cracktrace.tabulate.tables import Row

MOST_CLOSE_UPS, MOST_MAPS = 48, 200
CAPTIONS = {  # by the start of a figure's name
    "steps": "The cracks of all steps",
    "width": "Largest width against drift",
    "cells": "Largest width against drift in each cell",
    "slip": "Largest slip",
    "totals": "Lengths and areas",
    "load": "Load and drift",
    "drift_parts": "Where the drift came from",
    "gauges": "Gauges",
    "crack_length": "Crack length model",
    "readings_largest": "Largest widths: photo against hand",
    "readings": "Photo against known widths",
}


def _data_uri(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _cards(found: Headlines, lang: str) -> list[tuple[str, str, str]]:
    """Return the headline figures: what, how much, and a remark."""
    cards, units, face = [], found.units, found.building or {}
    doubts = [word for word in face.get("doubt", "").split(";") if word]

    def length(value: float) -> str:
        return f"{value / 1000:.2f} m" if units == "mm" else f"{value:.0f} px"

    def doubt(column: str, decimals: int) -> str:
        return f" ± {value:.{decimals}f}" if (value := face.get(column)) else ""

    unknown = say("{} of crack has no width", lang).format(length(found.unknown_length))
    if found.widest:
        widest, where = found.widest
        remark = f"C{widest.crack}, " * bool(widest.crack) + title_of(where, lang)
        remark += say(" * corrected", lang) * widest.corrected
        remark += f", {say('hand reading', lang)}" * (widest.width_from == "hand")
        cards.append((say("Largest width", lang), f"{widest.width:.2f} ± {widest.uncertainty:.2f} {units}", remark))
    elif found.unknown_length:
        cards.append((say("Largest width", lang), say("unknown", lang), ""))
    if found.length is not None:
        cracks, places, area = found.cracks, len(found.spall_areas), sum(found.spall_areas)
        remark = say("{} cracks" if cracks != 1 else "1 crack", lang).format(cracks)
        remark += f"; {unknown}" * (found.unknown_length > UNSEEN_SHARE * found.length)
        total = (
            f"{found.length / 1000:.2f}{doubt('length_uncertainty_m', 2)} m" if units == "mm" else length(found.length)
        )
        if face.get("questioned_m"):
            remark += "; " + say("{:.2f} m more is questioned", lang).format(face["questioned_m"])
        if "lower bound" in doubts:
            total = total if found.length or face["questioned_m"] else say("none found", lang)
            remark += "; " + say("a lower bound: see the repair quantities", lang)
        cards.append((say("Crack length", lang), total, remark))
        size = f"{area / 1e6:.3f}{doubt('spall_uncertainty_m2', 3)} m²" if units == "mm" else f"{area:.0f} px²"
        size = say("unknown", lang) if face and face["spall_m2"] is None else size
        cards.append(
            (say("Spalled area", lang), size, say("{} places" if places != 1 else "1 place", lang).format(places))
        )
    if found.building:
        remark = say("{:.2f} m² inspected", lang).format(found.building["inspected_m2"])
        if causes := [say(word, lang) for word in doubts if word != "lower bound"]:
            remark += "; " + say("in doubt: {}", lang).format(", ".join(causes))
        wall = f"{found.building['wall_m2']:.2f}{doubt('wall_uncertainty_m2', 2)} m²"
        cards.append((say("Wall area, less openings", lang), wall, remark))
    if worst := found.worst_class:
        remark = say("unloaded from {}", lang).format(worst["drift"])
        cards.append((say("Damage class", lang), worded("damage_class", worst["damage_class"], lang), remark))
    if found.peak_loads_kn:
        cards.append((say("Peak load", lang), " / ".join(f"{load:+.0f}" for load in found.peak_loads_kn) + " kN", ""))
    if found.cost is not None:
        remark = say("some quantities have no price", lang) if found.partly_priced else ""
        cards.append((say("Repair cost", lang), f"{found.cost:,.0f}", remark))
    if found.changes:
        counts = say("{} new, {} longer, {} wider", lang).format(*found.changes)
        cards.append((say("Since the earlier survey", lang), counts, ""))
    return cards


def _unexamined(quantities: list[Row], is_named: bool, lang: str) -> list[str]:
    """Return, for each face of a survey, a sentence on the items that were not examined, and one on those in part."""
    sentences = {NOT_EXAMINED: say("Not examined: {}", lang), PARTLY_EXAMINED: say("Only partly examined: {}", lang)}
    items: dict[tuple[str, str], list[str]] = {}
    for row in quantities:
        if row.get("status") in sentences and row["band_mm"] != "unknown" and row["item"] != "exposed_bar":
            name = f"{say(row['item'], lang)} {worded('band_mm', row['band_mm'], lang)}".strip()
            items.setdefault((row["photo"], row["status"]), []).append(name)
    return [f"{face}: " * is_named + sentences[status].format(", ".join(own)) for (face, status), own in items.items()]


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
    numbers = count(1)
    environment.globals.update(
        figure_label=lambda: say("Figure {}. ", lang).format(next(numbers)),
        caption=lambda name: say(
            next((text for start, text in CAPTIONS.items() if name.startswith(start)), name), lang
        ),
        said=lambda message: translated(message, lang),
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
        return shown_tables(rows, lang, without, name) if rows else None

    defects = sorted(
        (d for own in analysis.defects.values() for d in own if d.close_up),
        key=lambda d: -(d.width or 1e9 * bool(d.area)),
    )
    named = analysis.kind == "survey" and len(analysis.maps) > 1
    notes = [
        *_unexamined(tables.get("quantities", []), named, lang),
        *(note.text(lang) for note in analysis.notes),
        *(
            f"{crack_map.name}: " * named + note.text(lang)
            for crack_map in analysis.maps
            for note in crack_map.warnings
            if analysis.kind == "survey" or note.code == "pixels"
        ),
    ]
    found = headlines(replace(analysis, maps=list(map(billed, analysis.maps))), tables)
    return _render(
        "report.html",
        lang,
        analysis=analysis,
        title=analysis.title,
        findings=_cards(found, lang),
        notes=list(dict.fromkeys(notes)),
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
        corrected=any(row["action"] != "check" for row in tables.get("corrections", [])),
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
        captions={
            "widths": "Largest width against drift",
            "totals": "Crack length and spalled area against drift",
            "envelopes": "Envelopes of load against drift",
        },
        rows=shown_tables(rows, lang, ("photo", "largest_drift"), "comparison"),
    )
