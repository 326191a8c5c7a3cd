"""Warnings that travel with a result. Their texts are in `language/`."""

from dataclasses import dataclass, field

from cracktrace.language import catalogue, translated

WORDED = ("used", "other", "reason")  # values that are phrases themselves


@dataclass
class Note:
    code: str
    values: dict[str, str | float] = field(default_factory=dict)

    def text(self, lang: str = "en") -> str:
        if not (texts := catalogue("notes").get(self.code)):
            return self.code
        values = {key: translated(str(v), lang) if key in WORDED else v for key, v in self.values.items()}
        return texts[lang].format(**{"doubt": "?"} | values)  # the first release stored no doubt

    def __str__(self) -> str:
        return self.text()
