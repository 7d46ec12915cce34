"""An .npz file of plain arrays, under a JSON header that says what it is."""

import io
import json
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, fits_memory
from atogym._io.files import PathLike, write_atomically

_DAMAGE = (
    ValueError,
    EOFError,
    OSError,
    RuntimeError,
    MemoryError,
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
)


def write_archive(
    path: PathLike, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Array]
) -> None:
    buffer = io.BytesIO()
    text = json.dumps({"kind": f"atogym {kind}", "format": version, **header})
    np.savez(buffer, allow_pickle=False, header=np.bytes_(text), **arrays)
    write_atomically(path, buffer.getvalue())


def read_archive(path: PathLike, kind: str, version: int) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and the arrays of a file of this kind, in this format or an earlier one."""
    foreign = f"{path} is not a {kind} file of atogym; give one that `atogym train` wrote."
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file; check the path.")
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise InputError(foreign)
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                fits_memory(str(path), sum(entry.file_size for entry in archive.zip.infolist()), "give another file")
                arrays = {name: np.asarray(archive[name]) for name in archive} if "header" in archive else {}
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged ({error}); copy it again, or train again.") from None
    try:
        header = json.loads(arrays.pop("header").item())
    except (KeyError, ValueError, TypeError):
        raise InputError(foreign) from None
    if not isinstance(header, dict) or header.get("kind") != f"atogym {kind}":
        raise InputError(foreign)
    if header.get("format") not in range(1, version + 1):
        found = header.get("format")
        raise InputError(f"{path} has format {found!r}, and this release reads up to {version}; upgrade atogym.")
    return header, arrays
