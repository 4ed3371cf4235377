"""Parquet tables."""

import pyarrow as pa
from pyarrow import parquet

from orecast.core.errors import InputError
from orecast.core.limits import MAX_FILE_BYTES
from orecast.io.dialect import Dialect
from orecast.io.table import Table


def read_parquet(content: bytes, name: str, dialect: Dialect) -> Table:
    """Every column that holds plain values."""
    file = parquet.ParquetFile(pa.BufferReader(content))
    if 8 * file.metadata.num_rows * file.metadata.num_columns > MAX_FILE_BYTES:
        raise InputError(
            f"{name} unpacks to more than {MAX_FILE_BYTES / 1e9:.0f} GB. Export fewer columns, "
            "or split the realizations over files."
        )
    data = file.read(
        [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    )
    columns = [
        each.cast(each.type.value_type) if pa.types.is_dictionary(each.type) else each
        for each in data.columns
    ]
    return Table(name, pa.table(columns, names=data.column_names), dialect=dialect)
