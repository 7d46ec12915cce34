"""Reading a SPEC: a name, a class or function in a file or module, or a trained file, each with options."""

import hashlib
import importlib
import json
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from atogym._core.errors import InputError
from atogym._core.validation import suggestion


def split_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """What a SPEC names, and its options. A value is a number, true, false, none, a [list] or a word."""
    match = re.search(r":(?=\s*\w+\s*=)", spec)
    if match is None:
        return spec.strip(), {}
    options: dict[str, Any] = {}
    for part in re.split(r",(?![^\[]*\])", spec[match.end() :]):
        key, equals, text = (piece.strip() for piece in part.partition("="))
        if not (equals and text and key.isidentifier()) or key in options:
            raise InputError(f"{spec}: cannot read {part!r}; write each option once, as key=value or key=[1,2].")
        options[key] = _value(text)
    return spec[: match.start()].strip(), options


def _value(text: str) -> Any:
    if text.startswith("[") and text.endswith("]"):
        return [_value(item.strip()) for item in text[1:-1].split(",") if item.strip()]
    as_json = {"True": "true", "False": "false", "None": "null"}.get(text, text)
    as_json = re.sub(r"^(-?)\.", r"\g<1>0.", as_json)  # JSON wants the zero of 0.5.
    try:
        return json.loads(as_json)
    except ValueError:
        return text


def source_file(spec: str) -> str | None:
    """The path of the plug-in, the trained policy or the extension of a model, as the SPEC writes it."""
    name, options = split_spec(spec)
    paths = (
        name if name.lower().endswith(".npz") else name.rpartition(":")[0],
        str(options.get("extend")).rpartition(":")[0],
    )
    return next((path for path in paths if path.lower().endswith((".py", ".npz"))), None)


def imported_policy(name: str, built_in: Sequence[str]) -> Any:
    """The class, function or object that ``file.py:Name`` or ``package.module:Name`` names."""
    source, colon, attribute = name.rpartition(":")
    if not colon or not attribute.isidentifier() or source in built_in:
        ways = "Or give name:key=value, file.py:Name, package.module:Name or a trained .npz file."
        raise InputError(f"policy {name!r} is unknown; {suggestion(name, (*built_in, 'perfect-information'))} {ways}")
    return imported(name, "policy")


def imported(name: str, noun: str) -> Any:
    """The same for anything else of the user's, which errors call by that noun."""
    source, _, attribute = name.rpartition(":")
    try:
        module = _from_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{source} cannot be imported ({type(error).__name__}: {error}); mend it there.") from error
    found = getattr(module, attribute, None)
    if not (callable(found) or any(hasattr(found, method) for method in ("act", "act_batch", "allocate"))):
        names = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise InputError(f"{source} has no {noun} {attribute!r}; {suggestion(attribute, names)}")
    return found


def _from_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path} is no file; check the path.")
    # Named by place and content, so that two files of one name stay apart, and an edit is picked up.
    source = path.read_bytes()
    name = f"_atogym_plugin_{hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path.resolve())
        folder = str(path.resolve().parent)
        if folder not in sys.path:
            sys.path.append(folder)  # As for a script, its neighbours can be imported.
        try:
            exec(compile(source, module.__file__, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
