"""The public interface as plain data, for comparing with that of a release."""

import inspect
from pathlib import Path

import typer.main
from pydantic import BaseModel

import cracktrace
import cracktrace.assess
from cracktrace.cli.commands import app
from cracktrace.inputs.schema import ProjectSpec
from cracktrace.review.server import create_app
from cracktrace.settings import Settings


def parameters(function):
    return [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(function).parameters.values()]


def members(kind):
    fields = kind.model_fields if issubclass(kind, BaseModel) else getattr(kind, "__dataclass_fields__", {})
    return sorted({*fields, *(name for name in vars(kind) if not name.startswith(("_", "model_")))})


def routes():
    rules = create_app(Path(__file__).parent / "formats/2/loading-test").url_map.iter_rules()
    return sorted([rule.rule, sorted(rule.methods - {"HEAD", "OPTIONS"})] for rule in rules)


def interface():
    names = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (cracktrace, cracktrace.assess)
        for name in module.__all__
    }
    schema = ProjectSpec.model_json_schema()
    return {
        "functions": {name: parameters(thing) for name, thing in names.items() if not inspect.isclass(thing)},
        "classes": {name: members(thing) for name, thing in names.items() if inspect.isclass(thing)},
        "flags": {
            name: {flag: [p.nargs, p.required, str(p.default)] for p in command.params for flag in p.opts}
            for name, command in typer.main.get_command(app).commands.items()
        },
        "settings": Settings().model_dump(mode="json"),
        "project_keys": sorted({key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}),
    }
