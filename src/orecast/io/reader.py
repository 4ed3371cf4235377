"""The one door through which every table comes in."""

import re
import zipfile
from io import BytesIO
from pathlib import Path

from orecast.core.errors import InputError, OrecastError
from orecast.core.limits import MAX_FILE_BYTES
from orecast.core.messages import assume
from orecast.io.dialect import Dialect
from orecast.io.files import as_utf8, decoded, read_bytes
from orecast.io.formats import datamine, drawings, meshes, omf, rasters, wireframes
from orecast.io.formats.delimited import read_delimited
from orecast.io.formats.gslib import read_gslib
from orecast.io.formats.parquet import read_parquet
from orecast.io.formats.workbook import read_workbook
from orecast.io.table import Table

_EXPORT_CSV = "Export it as CSV with the centroids and sizes of the blocks"
_BY_CONTENT = {
    b"AC10": "an AutoCAD DWG drawing. Save it as DXF",
    b"%PDF": "a PDF. Export the table as CSV",
    b"SQLite format 3": "an SQLite database or a GeoPackage. Export the table as CSV",
    b"\x89HDF": "an HDF5 file. Export the table as CSV or Parquet",
    b"\x00\x01\x00\x00Standard ": "an Access database. Export each table as CSV",
    b"\x00\x00\x27\x0a": "a shapefile. Export it as DXF",
    b"II*\x00": "a TIFF image. Export it as an ASCII grid, or as x, y, z points",
    b"MM\x00*": "a TIFF image. Export it as an ASCII grid, or as x, y, z points",
    b"\xb2\x5d\x1a\xb1": "an SGeMS binary object. Export it in GSLIB format",
}
_BY_ENDING = {
    ".dmx": "a Datamine .dmx file. Save it as .dm or CSV",
    ".stl": "an STL file that is damaged or cut short. Export it again",
    ".bmf": f"a Vulcan block model. {_EXPORT_CSV}",
    ".mdl": f"a Surpac block model. {_EXPORT_CSV}",
    ".00t": "a Vulcan triangulation. Export it as DXF",
    ".dtm": "a binary or damaged Surpac DTM. Save it as text, or export it as DXF",
}


def read_table(path: Path, dialect: Dialect | None = None, surface: bool = False) -> Table:
    """Read a table. Its format is told from its content, so a wrong name does no harm.

    From a file that holds several things, the block model is taken, or else the `surface`.
    """
    table = _read_file(path, dialect or Dialect(), surface)
    return wireframes.with_datamine_points(table, path, read_table)


def _read_file(path: Path, dialect: Dialect, surface: bool) -> Table:
    name, content = path.name, read_bytes(path)
    for mark, what in _BY_CONTENT.items():
        if content.startswith(mark) and b"\0" in content[:4096] + b"\0" * (mark == b"%PDF"):
            raise InputError(f"{name} is {what}.")
    try:
        table = _read_binary(content, name, dialect, surface)
    except (OrecastError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"{name} is damaged or cut short ({str(error)[:100]}). Export it again."
        ) from None
    if table is not None:
        return table
    ending = _BY_ENDING.get(Path(name.lower().removesuffix(".gz")).suffix)
    is_binary = sum(byte < 9 for byte in content[:4096]) > 2 and not _is_wide_text(content)
    if is_binary:
        unknown = (
            "a binary file that Orecast does not read, such as a Datamine .dmx or a Vulcan .bmf. "
            "Export it as CSV"
        )
        raise InputError(f"{name} is {ending or unknown}.")
    text, encoding = decoded(content, name, dialect.encoding)
    table = _read_text(text, path, dialect, surface, ending)
    table.header["encoding"] = encoding
    return table


def _read_text(
    text: bytes, path: Path, dialect: Dialect, surface: bool, ending: str | None
) -> Table:
    name = path.name
    if not text[:4096].strip() and not text.strip():
        raise InputError(f"{name} is empty.")
    if re.match(rb"(?i)(\s*%.*\n)*(\s*NAME\s*:.*\n)?\s*TYPE\s*:\s*(UPIT|CPIT|PCPSP)", text[:4096]):
        raise InputError(f"{name} is a MineLib instance. Solve it with: orecast minelib {name}")
    if dialect.header or dialect.delimiter:
        return read_delimited(text, name, dialect)
    if path.suffix.lower() == ".dtm":
        if (table := wireframes.read_dtm(text, path, dialect, read_table)) is None:
            raise InputError(f"{name} is {ending}.")
        return table
    for reader in (drawings.read_dxf, drawings.read_surpac, rasters.read_raster, read_gslib):
        if (table := reader(text, name, dialect)) is not None:
            return table
    if surface and re.match(rb"\s*([-+.\d]+[ \t,;]+){2}[-+.\d]+[ \t]*[\r\n]", text[:200]):
        assume(f"{name} has no header, and its three columns are taken as x, y and z.")
        dialect = dialect.model_copy(update={"header": ["x", "y", "z"]})
    return read_delimited(text, name, dialect)


def _is_wide_text(content: bytes) -> bool:
    """Whether this is UTF-16 or UTF-32, whose zero bytes are no sign of a binary file."""
    head = content[:4096]
    return head.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")) or (
        any(head[at::2].count(0) > 0.8 * len(head[at::2]) for at in (0, 1))
        and head.count(0) <= 0.51 * len(head) + 1
    )


def _read_binary(content: bytes, name: str, dialect: Dialect, surface: bool) -> Table | None:
    if content.startswith(b"PAR1") and b"\0" in content[:4096]:
        return read_parquet(content, name, dialect)
    if content.startswith(omf.MARK):
        return omf.read_omf(content, name, dialect, surface)
    if content.startswith(b"PK\x03\x04"):
        members = zipfile.ZipFile(BytesIO(content)).infolist()
        names = {member.filename for member in members}
        if names & {"index.json.gz", "project.json"}:
            raise InputError(f"{name} is OMF version 2. Export it as OMF version 1, or as CSV.")
        if not names & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}:
            raise InputError(f"{name} is a zip archive. Unpack it, and name the file inside.")
        if sum(member.file_size for member in members) > MAX_FILE_BYTES:
            raise InputError(
                f"{name} unpacks to more than {MAX_FILE_BYTES / 1e9:.0f} GB. Export it as CSV or "
                "Parquet."
            )
        return read_workbook(content, name, dialect)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return read_workbook(content, name, dialect)
    if content.startswith(b"AutoCAD Binary DXF"):
        raise InputError(f"{name} is a binary DXF. Save it as ASCII DXF.")
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff")) and b"\0" in content[:8]
    mesh = meshes.read_mesh(as_utf8(content, name) if is_wide else content, name, dialect)
    return datamine.read_dm(content, name, dialect) if mesh is None else mesh
