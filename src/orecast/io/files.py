"""The bytes and the text of a user's file, whatever its compression and encoding."""

import codecs
import gzip
import re
import zlib
from glob import glob
from pathlib import Path

from orecast.core.errors import InputError, suggest
from orecast.core.limits import MAX_FILE_BYTES
from orecast.core.messages import assume, note_file

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzip."""
    try:
        with path.open("rb") as raw:
            packed = raw.read(2) == b"\x1f\x8b"
            raw.seek(0)
            size = _unpacked_size(path) if packed else path.stat().st_size
            if size > MAX_FILE_BYTES:
                raise InputError(
                    f"{path} holds more than {MAX_FILE_BYTES / 1e9:.0f} GB. "
                    "Export fewer columns or a smaller window."
                )
            content = note_file(path, raw.read())
            return gzip.decompress(content) if packed else content
    except FileNotFoundError:
        beside = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggest(path.name, beside) if beside else "Its folder is empty or does not exist."
        raise InputError(f"{path} does not exist. {hint}") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Pack it again.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Name a file that no other program has "
            "locked."
        ) from None


def _unpacked_size(path: Path) -> int:
    """An upper limit on the size of a gzip file's content, counted only where it could matter."""
    most = 1100 * path.stat().st_size  # deflate packs no tighter than this
    if most <= MAX_FILE_BYTES:
        return most
    size = 0
    with gzip.open(path) as stream:
        while size <= MAX_FILE_BYTES and (piece := stream.read(1 << 24)):
            size += len(piece)
    return size


def as_utf8(content: bytes, name: str, encoding: str | None = None) -> bytes:
    """Text in UTF-8 without a byte-order mark, from UTF-8, UTF-16, UTF-32 or a code page."""
    return decoded(content, name, encoding)[0]


def decoded(content: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str]:
    """As `as_utf8`, with the encoding that it was in."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    head = content[:4096]
    if not marked and head.count(0) > len(head) // 3:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    codec = marked or encoding
    if codec is None:
        content = content.removeprefix(codecs.BOM_UTF8)
        try:
            if not content.isascii():
                content.decode()
            return content, "utf-8"
        except UnicodeDecodeError:
            codec = "cp1252"
            assume(
                f"{name} is not UTF-8 and was read as Windows-1252. If names look wrong, "
                'save it as UTF-8, or give `encoding`, such as "cp1251".'
            )
    try:
        return content.decode(codec).removeprefix("\ufeff").encode(), codec
    except LookupError:
        raise InputError(f'{name}: "{codec}" is no known encoding. Try "cp1252".') from None
    except UnicodeError:
        raise InputError(f"{name} is not text in {codec}. Save it as UTF-8.") from None


def read_text(path: Path) -> str:
    """The text of a file, with every line ending as a newline."""
    text = as_utf8(read_bytes(path), path.name).decode()
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def natural(name: str) -> list[str | int]:
    """A sort key under which au_2 comes before au_10."""
    return [
        int(part) if at % 2 else part.lower() for at, part in enumerate(re.split(r"([0-9]+)", name))
    ]


def matching_files(patterns: str | list[str]) -> list[Path]:
    """The files that names or patterns stand for, in natural order."""
    listed = [patterns] if isinstance(patterns, str) else patterns
    found = (
        [each] if Path(each).exists() else sorted(glob(each), key=natural) or [each]  # noqa: PTH207
        for each in listed
    )
    return [Path(file) for files in found for file in files]
