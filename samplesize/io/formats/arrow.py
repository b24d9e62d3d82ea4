"""Parquet files and folders, Feather, and frames in memory."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from samplesize.core.errors import InputError
from samplesize.io.formats.streams import File, require_small
from samplesize.io.table import Table, Wanted, column_of, plain_column, tidy_name

_BYTES_A_CELL = 8


def from_frame(frame: pd.DataFrame, name: str, wanted: Wanted) -> Table:
    header = [tidy_name(label) for label in frame.columns]
    if not header:
        raise InputError("no-columns", file=name)
    columns = {index: column_of(frame.iloc[:, index]) for index in wanted.among(header)}
    return Table(
        name, "DataFrame", header, columns, lambda position: f"index {frame.index[position]}"
    )


def from_stream(frame: Any, name: str, wanted: Wanted) -> Table:
    """Anything that offers Arrow's stream, such as a Polars frame."""
    try:
        data = pa.table(frame)
    except (pa.ArrowException, TypeError):
        raise InputError("not-a-source", kind=type(frame).__name__) from None
    header = [tidy_name(label) for label in data.column_names]
    if not header:
        raise InputError("no-columns", file=name)
    columns = {index: plain_column(data.column(index)) for index in wanted.among(header)}
    return Table(name, "DataFrame", header, columns)


def _table(file: File, kind: str, schema: Any, keep: list[int], batches: Iterable[Any]) -> Table:
    """The batches hold the columns to `keep`, and are counted as they unpack."""
    kept, size = [], 0
    for batch in batches:
        kept.append(batch)
        require_small(file.name, size := size + batch.nbytes)
    columns = {
        index: plain_column(pa.chunked_array([b.column(place) for b in kept], schema.types[index]))
        for place, index in enumerate(keep)
    }
    return Table(file.name, kind, [tidy_name(name) for name in schema.names], columns)


def read_parquet(file: File, wanted: Wanted) -> Table:
    from pyarrow import parquet

    with parquet.ParquetFile(file.path) as opened:
        schema = opened.schema_arrow
        keep = wanted.among(schema.names)
        require_small(file.name, opened.metadata.num_rows * len(keep) * _BYTES_A_CELL)
        batches = opened.iter_batches(2**20, columns=[schema.names[index] for index in keep])
        return _table(file, "Parquet", schema, keep, batches)


def parquet_parts(folder: Path) -> list[Path]:
    """Less the markers and checksums that writers leave."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.is_file() and not any(part[0] in "._" for part in path.relative_to(folder).parts)
    )


def read_parquet_folder(file: File, wanted: Wanted) -> Table:
    """Folders named KEY=VALUE add a column of text, so that 07 stays 07."""
    from pyarrow import dataset, parquet

    parts = parquet_parts(file.path)
    schemas = [parquet.read_schema(path) for path in parts]
    if any(set(schema.names) != set(schemas[0].names) for schema in schemas):
        raise InputError("parts-differ", file=file.name)
    folders = (name for path in parts for name in path.relative_to(file.path).parts[:-1])
    keys = dict.fromkeys(name.partition("=")[0] for name in folders if "=" in name)
    added = pa.schema([(key, pa.string()) for key in keys if key not in schemas[0].names])
    data = dataset.dataset(
        list(map(str, parts)),
        pa.unify_schemas([*schemas, added], promote_options="permissive"),
        partitioning=dataset.partitioning(added, flavor="hive"),
        partition_base_dir=str(file.path),
    )
    keep = wanted.among(data.schema.names)
    require_small(file.name, data.count_rows() * len(keep) * _BYTES_A_CELL)
    batches = data.to_batches(columns=[data.schema.names[index] for index in keep])
    return _table(file, f"Parquet, {len(parts)} files", data.schema, keep, batches)


def read_feather(file: File, wanted: Wanted) -> Table:
    from pyarrow import feather, ipc

    with pa.memory_map(str(file.path)) as source:
        if source.read(4) == b"FEA1":
            # The first version is never compressed.
            data = feather.read_table(file.path, memory_map=False)
            keep = wanted.among(data.schema.names)
            return _table(file, "Feather", data.schema, keep, data.select(keep).to_batches())
    with pa.OSFile(str(file.path)) as source:
        schema = ipc.open_file(source).schema
        keep = wanted.among(schema.names)
        reader = ipc.open_file(source, options=ipc.IpcReadOptions(included_fields=keep))
        batches = map(reader.get_batch, range(reader.num_record_batches))
        return _table(file, "Feather", schema, keep, batches)
