"""Descriptions of the public interface, as plain data.

scripts/record_release.py stores them for the release, and the tests make them again for today's
code. So this file uses only what is public in both.
"""

import contextlib
import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import typer.main
from in_process import mirrlees

import mirrlees_models as mm

FILES = Path(__file__).parent / "files"
REQUIRED = "<required>"


def stored(name):
    return json.loads((FILES / name).read_text(encoding="utf-8"))


def public(dotted):
    """Return the object with a name such as "lifecycle.solve"."""
    found = mm
    for part in dotted.split("."):
        found = getattr(found, part)
    return found


def parameters(function):
    """Return each argument's kind and default, in order."""
    return {
        name: [p.kind.name, REQUIRED if p.default is p.empty else repr(p.default)]
        for name, p in inspect.signature(function).parameters.items()
    }


def attributes(kind):
    """Return a class's public attributes, each with its parameters if it is a method."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    found = {}
    for name in sorted({*dir(kind), *(field.name for field in fields)}):
        if not name.startswith("_") or name in ("__call__", "__add__", "_repr_html_"):
            member = getattr(kind, name, None)
            found[name] = parameters(member) if inspect.isfunction(member) else None
    return found


def commands():
    """Return each command's arguments in order, and its flags with their defaults."""
    group = typer.main.get_command(import_module("mirrlees_models.cli")._application())
    return {
        name: {
            "arguments": [p.required for p in command.params if p.param_type_name == "argument"],
            "flags": {
                flag: [bool(p.is_flag), bool(p.multiple), REQUIRED if p.required else p.default]
                for p in command.params
                if p.param_type_name == "option"
                for flag in (*p.opts, *p.secondary_opts)
            },
        }
        for name, command in {"mirrlees": group, **group.commands}.items()
    }


def components(builder, economy, options):
    """Return the kind of each component of the model of a stored economy, by name."""
    model = public(builder)(mm.load(FILES / f"{economy}.toml"), **options)
    return {
        part.local_name: part.ctype.__name__
        for part in model.component_objects(descend_into=False)
        if not part.local_name.startswith("_")
    }


def printed_json(command):
    """Return what a command prints as JSON, when it is run beside the stored files."""
    with contextlib.chdir(FILES):
        status, out, err = mirrlees(*command.split(), "--format", "json")
    assert status == 0, err
    return json.loads(out)


def keys(document, where=""):
    """Return the dotted path of every key in a JSON document."""
    if isinstance(document, list):
        return {key for item in document for key in keys(item, where)}
    if not isinstance(document, dict):
        return set()
    paths = {f"{where}{key}": value for key, value in document.items()}
    return set(paths).union(*(keys(value, f"{path}.") for path, value in paths.items()))


def fingerprint(economy):
    """Return a few numbers that change if an economy's types or weights do."""
    wages, masses = economy.wages, economy.masses
    return [wages.size, wages[0], wages[-1], masses @ wages, masses @ (economy.weights * wages)]
