"""Describes what programs can be written against, a line for each name.

At a release, store it: python tests/released_interface.py > tests/released/VERSION.txt
Given such files, it describes their names as they are now, and leaves out those that are gone.

A line is a kind, a name and its parts. In an argument list, `x=` has a default, `*` starts the
keyword-only arguments, and `*args` and `**kwargs` stand for any such pair.
"""

import contextlib
import functools
import importlib
import inspect
import re
import sys
from pathlib import Path
from unittest import mock

import click
import yaml
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac import cli

PACKAGE = Path(afdm.__file__).resolve().parent
Parameter = inspect.Parameter


def arguments(function):
    """The argument list. It is empty where there is none to read, as for a property."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    words = []
    for each in parameters:
        if each.kind is Parameter.KEYWORD_ONLY and not {"*", "*args"} & set(words):
            words.append("*")
        if each.kind is Parameter.VAR_POSITIONAL:
            words.append("*args")
        elif each.kind is Parameter.VAR_KEYWORD:
            words.append("**kwargs")
        else:
            words.append(each.name + ("" if each.default is Parameter.empty else "="))
    return words


def module_named(name):
    return importlib.import_module(f"{afdm.__name__}.{name}".rstrip("."))


def public_names(module):
    """What a module defines. A package also offers what it imports from its own modules."""
    for name in dir(module):
        value = getattr(module, name)
        is_own = f"{getattr(value, '__module__', '')}.".startswith(f"{module.__name__}.")
        if is_own and callable(value) and not name.startswith("_"):
            yield name, value


def python_lines():
    described = set()
    paths = [path.relative_to(PACKAGE).with_suffix("") for path in PACKAGE.rglob("[a-z]*.py")]
    paths = [path for path in paths if not any(part.startswith("_") for part in path.parent.parts)]
    names = {".".join(each.parts) for path in paths for each in (path, *path.parents)}
    for name in sorted(names):
        yield ["module", name or "."]
        for member, value in public_names(module_named(name)):
            yield ["python", f"{name}:{member}", *arguments(value)]
            if inspect.isclass(value) and value not in described:
                described.add(value)
                for part in sorted(part for part in vars(value) if not part.startswith("_")):
                    found = getattr(value, part)
                    if inspect.isroutine(found) or isinstance(found, property):
                        yield ["python", f"{name}:{member}.{part}", *arguments(found)]


def python_lines_now(files):
    for kind, name, *_ in map(str.split, "".join(map(Path.read_text, files)).splitlines()):
        with contextlib.suppress(AttributeError, ImportError):
            if kind == "module":
                module_named(name)
                yield [kind, name]
            elif kind == "python":
                module, path = name.split(":")
                value = functools.reduce(getattr, path.split("."), module_named(module))
                yield [kind, name, *arguments(value)]


def commands():
    """Each command's flags, and its positional arguments as <1>, <2> and so on."""
    found = {}
    for name in cli.COMMANDS:
        parameters = cli.main.get_command(None, name).params
        options = [each for each in parameters if isinstance(each, click.Option)]
        found[name] = [flag for each in options for flag in each.opts + each.secondary_opts]
        found[name] += [f"<{at + 1}>" for at in range(len(parameters) - len(options))]
    return found


def headers(root):
    """Each installed header's types."""
    declaration = r"^(?:enum class|class|struct) (?:AFDM_ISAC_API )?(\w+)"
    return {
        path.name: re.findall(declaration, path.read_text(), re.M)
        for path in sorted((root / "include/gnuradio/afdm_isac").glob("*.h"))
    }


def grc_blocks(root):
    """Each block's parameters with their choices, and its message ports."""
    found = {}
    for path in sorted((root / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        parts = found[block["id"]] = []
        for each in block.get("parameters", []):
            choices = [f"{each['id']}={choice}" for choice in each.get("options", [])]
            parts += [each["id"], *("".join(choice.split()) for choice in choices)]
        for side in ("inputs", "outputs"):
            ports = [port for port in block.get(side, []) if port.get("domain") == "message"]
            parts += [f"{side}:{port['id']}" for port in ports]
    return found


def main(files):
    sys.modules["uhd"] = mock.MagicMock()  # pyuhd cannot load beside an older gr-uhd
    for line in python_lines_now(files) if files else python_lines():
        print(*line)
    root = Path.cwd()
    listed = {"command": commands(), "header": headers(root), "grc": grc_blocks(root)}
    for kind, entries in listed.items():
        for name, parts in entries.items():
            print(kind, name, *parts)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
