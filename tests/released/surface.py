"""Reads the public surface of whichever atogym is imported: names, signatures, flags and environment ids.

`python -m tests.released.surface > tests/released/VERSION.json` pins a release.
"""

import dataclasses
import importlib
import inspect
import json

import gymnasium as gym
import typer

PACKAGES = ["", ".instance", ".demand", ".env", ".models", ".policies", ".learning", ".evaluation"]
PACKAGES += [".evaluation.plots", ".analysis", ".simulation", ".studies"]


def parameters(function):
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # A built-in has no signature.
        return []
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else shown(each.default),
        }
        for each in listed
    ]


def shown(default):
    return repr(list(default) if isinstance(default, tuple) else default)


def members(cls):
    """What atogym itself defines on a class, with the parameters of each method."""
    found = {field.name: None for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else {}
    for owner in reversed(cls.__mro__):
        if owner.__module__.startswith("atogym"):
            for name in vars(owner):
                value = getattr(cls, name, None)
                found[name] = parameters(value) if inspect.isfunction(value) else None
    return {name: value for name, value in sorted(found.items()) if not name.startswith("_")}


def described(value):
    if inspect.isclass(value):
        return {"parameters": parameters(value), "members": members(value)}
    if isinstance(value, tuple):
        return {"entries": list(value)}
    return {"parameters": parameters(value)} if callable(value) else {}


def commands(command, path="atogym"):
    found = {path: {"/".join(each.opts): each.required for each in command.params}}
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{path} {name}")
    return found


def surface():
    modules = [importlib.import_module(f"atogym{package}") for package in PACKAGES]
    app = importlib.import_module("atogym.cli")._app
    return {
        "names": {f"{m.__name__}.{name}": described(getattr(m, name)) for m in modules for name in m.__all__},
        "commands": commands(typer.main.get_command(app)),
        "environments": sorted(name for name in gym.registry if name.startswith("atogym/")),
    }


if __name__ == "__main__":
    sections = [
        f"{json.dumps(section)}: {{\n"
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        + "\n}"
        if isinstance(part, dict)
        else f"{json.dumps(section)}: {json.dumps(part)}"
        for section, part in surface().items()
    ]
    print("{" + ",\n".join(sections) + "}")
