"""The self-contained HTML report."""

import base64
import io
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import jinja2
import numpy as np

from cracktrace.export.spreadsheets import columns_of
from cracktrace.export.study import Study
from cracktrace.export.style import band_label, japanese_font, plain, title_of
from cracktrace.export.tables import Row
from cracktrace.export.words import column_heading, say
from cracktrace.measure.summary import Vertices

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


def _findings(study: Study, tables: dict[str, list[Row]]) -> list[tuple[str, str, str]]:
    """The headline figures: what, how much, and a remark."""
    lang = study.settings.lang
    units = "mm" if any(crack_map.units == "mm" for crack_map in study.maps) else "px"
    maps = [crack_map for crack_map in study.maps if crack_map.units == units]
    final = list({crack_map.face: crack_map for crack_map in maps}.values()) if study.kind == "test" else maps
    cards = []
    widest = [(found, crack_map) for crack_map in maps if (found := Vertices.of(crack_map.runs).widest())]
    if widest:
        found, where = max(widest, key=lambda pair: pair[0].width)
        remark = f"C{found.crack}, {title_of(where, lang)}" + say(" * corrected", lang) * found.corrected
        cards.append((say("Largest width", lang), f"{found.width:.2f} ± {found.uncertainty:.2f} {units}", remark))
    if final:
        length, count = (
            sum(crack_map.length for crack_map in final),
            sum(len(crack_map.cracks()) for crack_map in final),
        )
        cards.append(
            (
                say("Crack length", lang),
                f"{length / 1000:.2f} m" if units == "mm" else f"{length:.0f} px",
                say("{} cracks" if count != 1 else "1 crack", lang).format(count),
            )
        )
        spalls = [area.area for crack_map in final for area in crack_map.damage if area.kind == "spall"]
        cards.append(
            (
                say("Spalled area", lang),
                f"{sum(spalls) / 1e6:.3f} m²" if units == "mm" else f"{sum(spalls):.0f} px²",
                say("{} places" if len(spalls) != 1 else "1 place", lang).format(len(spalls)),
            )
        )
    if classes := tables.get("damage_class"):
        worst = max(
            (row for row in classes if row["step"] == classes[-1]["step"]), key=lambda row: row["max_width_mm"] or 0
        )
        cards.append(
            (
                say("Damage class", lang),
                _cell("damage_class", worst["damage_class"], lang),
                say("unloaded from {}", lang).format(worst["drift"]),
            )
        )
    if loads := [row["peak_load_kN"] for row in tables.get("load_summary", []) if row["peak_load_kN"]]:
        cards.append((say("Peak load", lang), " / ".join(f"{load:+.0f}" for load in loads) + " kN", ""))
    priced = [row for row in tables.get("quantities", []) if row["amount"]]
    if any(row["cost"] is not None for row in priced):
        remark = say("some quantities have no price", lang) if any(row["cost"] is None for row in priced) else ""
        cards.append((say("Repair cost", lang), f"{sum(row['cost'] or 0 for row in priced):,.0f}", remark))
    if study.changes is not None:
        counts = (sum(change.change == kind for change in study.changes) for kind in ("new", "longer", "wider"))
        cards.append(
            (say("Since the earlier survey", lang), say("{} new, {} longer, {} wider", lang).format(*counts), "")
        )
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
    study: Study, tables: dict[str, list[Row]], figures: dict[str, bytes], thumbnail: Callable[[str], bytes | None]
) -> bytes:
    lang = study.settings.lang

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
        (d for found in study.defects.values() for d in found if d.close_up),
        key=lambda d: -(d.width or 1e9 * bool(d.area)),
    )
    notes = [
        *study.notes,
        *(
            note
            for crack_map in study.maps
            for note in crack_map.warnings
            if study.kind == "survey" or note.code == "pixels"
        ),
    ]
    errors = [abs(row["error_mm"]) for row in tables.get("readings", []) if row["error_mm"] is not None]
    return _render(
        "report.html",
        lang,
        study=study,
        title=study.title,
        findings=_findings(study, tables),
        notes=list(dict.fromkeys(note.text(lang) for note in notes)),
        warned=sum(
            any(note.code != "pixels" for note in crack_map.warnings)
            for crack_map in study.maps
            if study.kind != "survey"
        ),
        maps=[(title_of(crack_map, lang), picture(crack_map.name)) for crack_map in study.maps[:MOST_MAPS]],
        coverage=[picture(f"{crack_map.name}_coverage") for crack_map in study.maps if study.kind == "survey"],
        close_ups=[
            (defect, _data_uri(defect.close_up.read(), "image/jpeg"))
            for defect in defects[:MOST_CLOSE_UPS]
            if defect.close_up
        ],
        figures={name: _data_uri(content, "image/svg+xml") for name, content in figures.items()},
        table=table,
        reading_error=float(np.mean(errors)) if errors else None,
        record=study.maps[0].record if study.maps else {},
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
