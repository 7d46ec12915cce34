"""Reading text and settings as people save them, and writing files atomically."""

import codecs
import json
import os
import tomllib
import uuid
from pathlib import Path
from typing import Any

from atogym._errors import InputError

PathLike = str | os.PathLike[str]

_MOST_BYTES = 256 * 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """The file's text, whatever its encoding."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is over the limit of {_MOST_BYTES >> 20} MB; give a smaller file.")
        data = path.read_bytes()
        return data.decode(next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8"))
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path.") from None
    except UnicodeError:
        raise InputError(f"{path} has an unknown encoding; save it as UTF-8.") from None


def read_mapping(path: PathLike) -> dict[str, Any]:
    """The keys and values of a JSON or TOML file."""
    path = Path(path)
    text = read_text(path)
    is_toml = path.suffix.lower() == ".toml"
    try:
        content = tomllib.loads(text) if is_toml else json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid {'TOML' if is_toml else 'JSON'}: {error}. Correct it there.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold one object of keys and values, in braces.")
    return content


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {key!r} appears twice in one object")
        content[key] = value
    return content


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace the file whole, or leave it as it was. Missing folders are made."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
