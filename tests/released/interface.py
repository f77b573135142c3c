"""The public interface as lines of text. `python -m tests.released.interface` prints today's."""

import inspect
import re
from pathlib import Path

import typer

import cellseg
from cellseg.cli import app
from cellseg.columns import catalogue
from cellseg.segmentation import CELL_DTYPE, SOLID_DTYPE


def public_objects():
    for module in (cellseg, cellseg.optimize, cellseg.solids):
        for name in module.__all__:
            if not inspect.ismodule(found := getattr(module, name)):
                yield f"{module.__name__}.{name}", found


def _python():
    for name, found in public_objects():
        yield name
        if inspect.isfunction(found):
            for place, each in enumerate(inspect.signature(found).parameters.values()):
                where = place if each.kind == each.POSITIONAL_OR_KEYWORD else "keyword"
                need = "required" if each.default is each.empty else "optional"
                is_open = each.kind == each.VAR_KEYWORD
                yield f"{name}(**)" if is_open else f"{name}({each.name}) {where} {need}"
        elif found is not cellseg.Settings:
            yield from (f"{name}.{field}" for field in inspect.get_annotations(found))
    yield from (f"record of a plane: {name}" for name in CELL_DTYPE.names)
    yield from (f"record of a volume: {name}" for name in SOLID_DTYPE.names)


def _settings(schema, definitions, prefix=""):
    if "$ref" in schema:
        schema = definitions[schema["$ref"].split("/")[-1]]
    for name, member in schema.get("properties", {}).items():
        yield f"setting {prefix}{name}"
        yield from _settings(member, definitions, f"{prefix}{name}.")
    for member in [*schema.get("anyOf", ()), *filter(None, [schema.get("items")])]:
        yield from _settings(member, definitions, prefix)
    for choice in [*schema.get("enum", ()), *filter(None, [schema.get("const")])]:
        yield f"setting {prefix[:-1]} = {choice}"


def interface():
    schema = cellseg.Settings.model_json_schema()
    yield from _python()
    yield from _settings(schema, schema["$defs"])
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        flags = (flag for option in command.params for flag in option.opts if flag[0] == "-")
        yield from (f"command {name} {flag}" for flag in flags)
    for table, columns in catalogue().items():
        yield from (f"column {table}.csv {name} {each.kind}" for name, each in columns.items())
    rules = (Path(cellseg.__file__).parent / "workflow" / "rules.smk").read_text()
    yield from (
        f"rule {name}" for name in re.findall(r"^(?:use rule \w+ as|rule) (\w+)", rules, re.M)
    )


if __name__ == "__main__":
    print("\n".join(interface()))
