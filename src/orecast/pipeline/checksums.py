"""Checksums, by which stored work is known to be whole and unchanged."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from orecast.core.threads import thread_map

SEAL = "checksums.json"


def file_digest(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_of(value: Any) -> str:
    """The SHA-256 of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def checksums(folder: Path, paths: Iterable[Path] | None = None) -> dict[str, str]:
    """By their names within a folder, the digests of some of its files, or of all."""
    files = sorted(each for each in paths or folder.rglob("*") if each.is_file())
    names = [each.relative_to(folder).as_posix() for each in files]
    return dict(zip(names, thread_map(file_digest, files), strict=True))


def seal(folder: Path) -> None:
    """Record what a folder holds."""
    (folder / SEAL).write_text(json.dumps(checksums(folder)), encoding="utf-8")


def is_whole(folder: Path) -> bool:
    """Whether the folder is sealed, and every file that the seal records is still the same."""
    try:
        held = json.loads((folder / SEAL).read_text(encoding="utf-8"))
        return bool(held) and checksums(folder, [folder / name for name in held]) == held
    except (OSError, ValueError, TypeError):
        return False


def stamp(path: Path) -> tuple[int, int] | None:
    """The size of a file and when it was written, or None if there is none."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
