"""Reading text and settings as people save them, and writing files atomically."""

import codecs
import contextlib
import json
import os
import re
import tempfile
import tomllib
import unicodedata
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from atogym._core.errors import InputError

PathLike = str | os.PathLike[str]

_MOST_BYTES = 256 * 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (*(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950)), "gbk")
# Accented letters come one or two at a time in a word that has plain ones too; signs stand outside words.
_WESTERN_WORD = re.compile(r"(?=.*[A-Za-z])(?:[A-Za-z]|[À-ÿŒœŠšŽžµºª]{1,2}(?![À-ÿ]))+|[À-ÿµºª²³¼½¾]|[a-z]{1,2}[²³]")
_SELDOM_WESTERN = re.compile("[ðþýÐÞÝ]|ì[a-z]|øí")  # But this is how Turkish and Czech look in cp1252.
_WESTERN_SIGNS = set("€£¥¢°§©®™±·«»¿¡\xa0\xb4\xd7\u2013\u2014\u2018\u2019\u201c\u201d\u201e\u2026")


def read_text(path: Path, notes: list[str] | None = None) -> str:
    """The file's text, whatever its encoding. A code page that had to be inferred is added to `notes`."""
    return read_texts([path], [] if notes is None else notes)[0]


def read_texts(paths: Sequence[Path], notes: list[str], code_page: str = "", mend: str = "") -> list[str]:
    """The texts of files that belong together. Those not in Unicode share one code page, so that names agree."""
    contents = [_read_bytes(path) for path in paths]
    texts = [_as_unicode(path, data) for path, data in zip(paths, contents, strict=True)]
    legacy = [index for index, text in enumerate(texts) if text is None]
    mend = f"{mend}, or save as UTF-8" if mend else "save as UTF-8"
    if legacy and not code_page:
        files = ", ".join(str(paths[index]) for index in legacy)
        fields = list(dict.fromkeys(field for index in legacy for field in _foreign_fields(contents[index])))
        code_page = _code_page(files, fields, "\n".join(text[: 2**20] for text in texts if text), mend)
        example = fields[0].decode(code_page, "replace").strip()[:40]
        notes.append(f"{files}: not UTF-8, so read as {code_page}, giving {example!r}; if that is wrong, {mend}.")
    for index in legacy:
        try:
            texts[index] = contents[index].decode(code_page)
        except UnicodeError:
            raise InputError(f"{paths[index]}: its encoding is neither UTF-8 nor {code_page}; {mend}.") from None
    return [(text or "").lstrip("\ufeff") for text in texts]


def _read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file() and path.exists():
            raise InputError(f"{path} is not a file; give the path of one.")
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is over the limit of {_MOST_BYTES >> 20} MB; give a smaller file.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path.") from None


def _as_unicode(path: Path, data: bytes) -> str | None:
    """The text, or None if the file is in a code page."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text; if it is a workbook, save it as .xlsx.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    head = data[:400]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if encoding is None and abs(even - odd) > len(head) / 8:  # In UTF-16, every plain letter has a zero byte.
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        start = error.start
    if encoding in (None, "utf-8-sig"):
        near = data[max(start - 2**20, 0) : start + 2**20].decode("utf-8", "surrogateescape")
        broken = len(re.findall("[\udc80-\udcff]", near))
        foreign = len(re.findall("[^\0-\x7f]", near))
        if encoding is None and foreign < 2 * broken:
            return None
    # UTF-8 with stray bytes of a code page: no one encoding reads all of it.
    line = data[:start].decode(encoding or "utf-8", "replace").count("\n") + 1
    raise InputError(f"{path}, line {line}: a character breaks the file's encoding; retype it, and save as UTF-8.")


def _foreign_fields(data: bytes) -> list[bytes]:
    """A sample of the distinct cells that are not ASCII. Digits and separators would only dilute the evidence."""
    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 100, 0) if first else 0
    fields = re.split(rb'[,;\t\r\n"]', data[start : start + 2**20])
    if len(data) > start + 2**20 and len(fields) > 1:
        fields.pop()  # It may end in half a character.
    return [field for field in dict.fromkeys(fields) if not field.isascii()][:500]


def _code_page(files: str, fields: list[bytes], related: str, mend: str) -> str:
    """The code page whose reading matches the `related` text, or else is clearly the most like a language."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(fields)
    readings = {}
    for page in _CODE_PAGES:
        with contextlib.suppress(UnicodeError):
            readings[page] = sample.decode(page)
    shared = {page: sum(line.strip() in related for line in text.split("\n")) for page, text in readings.items()}
    if any(shared.values()):
        return max(shared, key=shared.__getitem__)
    if fields and "cp1252" in readings and _is_western(readings["cp1252"]):
        return "cp1252"
    matches = list(from_bytes(sample, cp_isolation=list(readings), preemptive_behaviour=False)) if readings else []
    if len(fields) > 2 and matches:  # A name or two look like some language by chance.
        best, *others = matches
        if all(other.chaos > best.chaos + 0.1 or other.coherence < best.coherence - 0.15 for other in others):
            return best.encoding
    likely = [str(match) for match in matches]
    pages = sorted(readings, key=lambda page: [*likely, readings[page]].index(readings[page]))[:3]
    choices = " or ".join(f"{readings[page].partition(chr(10))[0]!r:.40} ({page})" for page in pages)
    raise InputError(f"{files}: the encoding is not UTF-8, and could be {choices or 'no known code page'}; {mend}.")


def _is_western(text: str) -> bool:
    words = re.findall(r"[^\0-@\[-`{-\x7f]+", "".join(" " if sign in _WESTERN_SIGNS else sign for sign in text))
    is_shaped = all(word.isascii() or (len(word) < 100 and _WESTERN_WORD.fullmatch(word)) for word in words)
    return is_shaped and not _SELDOM_WESTERN.search(text)


def read_mapping(path: PathLike, notes: list[str] | None = None) -> dict[str, Any]:
    """The keys and values of a JSON or TOML file."""
    path = Path(path)
    text = re.sub(r"\r\n?", "\n", read_text(path, notes))
    # macOS stores an accent apart from its letter, which would make two names of one. Escapes stay as they are.
    text = re.sub(r"\\(?:u....|.)|[^\\]+", lambda run: unicodedata.normalize("NFC", run[0]), text)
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


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file to write, which replaces `path` whole or leaves it as it was. Missing folders are made."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: PathLike, content: str | bytes) -> None:
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def check_writable(path: PathLike, option: str, *, is_folder: bool = False) -> None:
    """Refuse an output that could not be written, before any work is spent on it. Nothing is made or changed.

    `option` names where the path was given, such as "--out".
    """
    path = Path(path)
    place = f"{option} {path}"
    try:
        if path.exists() and path.is_dir() != is_folder:
            found, wanted = ("file", "folder") if is_folder else ("folder", "file")
            raise InputError(f"{place} is a {found}; give the name of a {wanted}.")
        if path.is_file():
            path.open("r+b").close()  # On Windows, this fails while a spreadsheet program has the file open.
        folder = path if is_folder else path.parent
        nearest = next(above for above in (folder, *folder.absolute().parents) if os.path.lexists(above))
        if not nearest.is_dir():
            raise InputError(f"{place} cannot be written, as {nearest} is not a folder; choose another place.")
        tempfile.TemporaryFile(dir=nearest).close()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{place} cannot be written ({reason}); close it if another program has it open, or choose another place."
        ) from None
