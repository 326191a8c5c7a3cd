"""Everything that a user reads has its Japanese."""

import ast
import html
import re
import tomllib
from collections import Counter
from pathlib import Path

import pytest
from fontTools.ttLib import TTFont
from typer.testing import CliRunner

import cracktrace
from cracktrace.cli.commands import app
from cracktrace.examine.rules import RULES
from cracktrace.export.report import CAPTIONS
from cracktrace.export.style import japanese_font
from cracktrace.language import catalogue, say, translated
from cracktrace.settings import Settings

SOURCE = Path(cracktrace.__file__).parent
SPEAKERS = {"InputError", "ValueError", "error", "Failure", "tell", "refusal"}


def templates(node):
    """The texts that an expression can give, with {} for what is filled in."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return [node.value]
    if isinstance(node, ast.JoinedStr):
        return ["".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)]
    if isinstance(node, ast.IfExp):
        return templates(node.body) + templates(node.orelse)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return [a + b for a in templates(node.left) or ["{}"] for b in templates(node.right) or ["{}"]]
    return []


def untranslated_messages():
    found = set()
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = isinstance(node, ast.Call) and getattr(node.func, "id", getattr(node.func, "attr", ""))
            if name in SPEAKERS and node.args:
                found.update(templates(node.args[name == "Failure"]))
    said = {text: translated(text.replace("{}", "1"), "ja") for text in found if re.search("[a-z]{3}.* .*[a-z]", text)}
    return sorted(
        text for text, japanese in said.items() if re.search(r"[a-z]+ [a-z]+ [a-z]+", japanese) or japanese.isascii()
    )


def untranslated_phrases():
    outputs = "".join(
        p.read_text(encoding="utf-8") for p in (SOURCE / "export").rglob("*") if p.suffix in (".py", ".html")
    )
    phrases = {*re.findall(r'(?:say|\b_)\(\s*"([^"]*[^" ])"(?! ~)', outputs), *CAPTIONS.values()}
    phrases |= {f"setting {name}" for name in Settings.model_fields}
    phrases |= {words for rule in RULES for words in (rule.verdict, rule.reason)}
    jobs = "".join(path.read_text(encoding="utf-8") for path in SOURCE.rglob("*.py"))
    phrases |= set(re.findall(r'(?:\.map|\.stream|progress)\(\s*"([^"]+)"', jobs))
    return sorted(phrase for phrase in phrases if say(phrase, "ja") == phrase)


def untranslated_on_pages():
    static, phrases = SOURCE / "review" / "static", set()
    for path in static.glob("*.js"):
        for call in re.findall(r'\bt\(((?:"[^"]*"|[^"(),])*)', path.read_text(encoding="utf-8")):
            phrases.update(re.findall(r'"([^"]+)"', call))
    for path in static.glob("*.html"):
        body = path.read_text(encoding="utf-8").partition("<body")[2]
        phrases.update(
            html.unescape(a or b).strip() for a, b in re.findall(r'>([^<]+)<|(?:title|aria-label)="([^"]+)"', body)
        )
    known = catalogue("words") | catalogue("pages")
    return sorted(
        phrase for phrase in phrases - known.keys() if re.search("[a-z]{2}", phrase) and not phrase.startswith("Ctrl+")
    )


@pytest.mark.parametrize("missing", [untranslated_messages, untranslated_phrases, untranslated_on_pages])
def test_nothing_is_left_in_english(missing):
    assert missing() == []


def test_the_font_has_every_letter_of_the_outputs():
    notes = [texts["ja"] for texts in catalogue("notes").values()]
    letters = set("".join([*catalogue("words"), *catalogue("words").values(), *catalogue("columns").values(), *notes]))
    assert letters - {"\n"} <= set(map(chr, TTFont(japanese_font()).getBestCmap()))


def test_no_text_has_two_translations():
    topics = [tomllib.loads(path.read_text(encoding="utf-8")) for path in (SOURCE / "language").glob("*.toml")]
    counts = Counter((table, key) for topic in topics for table, entries in topic.items() for key in entries)
    assert [entry for entry, count in counts.items() if count > 1] == []


def test_a_translation_uses_each_part_of_its_message():
    for english, japanese in catalogue("messages").items():
        assert {int(place) for place in re.findall(r"\{(\d)", japanese)} == set(range(english.count("{}"))), english


def test_an_error_speaks_the_projects_language_and_keeps_its_names(tmp_path):
    (tmp_path / "project.toml").write_text('[settings]\nlang = "ja"')
    (tmp_path / "steps.csv").write_text("photo,drift\nthe first.jpg,steep")
    told = CliRunner().invoke(app, ["run", str(tmp_path), "-o", str(tmp_path / "out")]).output
    assert told.startswith("エラー: ") and "steps.csv の 2 行目: 「steep」は変形角ではありません" in told
