"""Reading each source once, however many statements use it.

The readers are imported when a source is read, so that a plan without data starts quickly.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from os.path import abspath
from typing import TYPE_CHECKING

from samplesize.core.errors import InputError
from samplesize.core.sources import Source
from samplesize.options.data import DataOptions, FileOptions, FractionOptions, StructureOptions
from samplesize.options.estimation import CorrectionOptions
from samplesize.options.fields import Options
from samplesize.options.simulation import SubgroupOptions

if TYPE_CHECKING:
    from samplesize.io.microdata import Request
    from samplesize.io.table import Table, Wanted
    from samplesize.io.waves import Dataset


def request_of(
    given: Options, extra: Sequence[str] = (), correction: CorrectionOptions | None = None
) -> Request:
    """`correction` describes the data's own population, which is not the one being planned for."""
    from samplesize.io.microdata import Request

    groups = given[SubgroupOptions]
    return Request(
        given[DataOptions],
        given[StructureOptions],
        correction or CorrectionOptions(given[FractionOptions].fpc),
        (*extra, *groups.slice_by, *groups.nonresponse_cells, *groups.control_cells),
        tuple(condition for _, condition in groups.subgroups),
        groups.respondent,
        groups.reweights,
    )


def require_supplied_replicates(dataset: Dataset, given: Options) -> None:
    stated = [name for name in ("replicate_method", "fay") if name in given.values]
    if stated and not dataset.waves[0].empty.replicates:
        raise InputError("replicate-option-alone", option=stated[0])


@dataclass(eq=False)
class Loader:
    """Call `expect` for every later use first, so that one reading brings in all their columns."""

    _wanted: dict[Hashable, Wanted] = field(default_factory=dict)
    _tables: dict[Hashable, Table] = field(default_factory=dict)
    _datasets: dict[Hashable, Dataset] = field(default_factory=dict)

    def expect(self, source: Source, options: FileOptions, wanted: Wanted) -> Hashable:
        key = abspath(source) if isinstance(source, str | PathLike) else id(source), options  # noqa: PTH100
        self._wanted[key] = self._wanted.get(key, wanted) | wanted
        return key

    def table(
        self, source: Source, options: FileOptions, wanted: Wanted, name: str = "DataFrame"
    ) -> Table:
        from samplesize.io.files import read_table

        key = self.expect(source, options, wanted)
        if key not in self._tables:
            self._tables[key] = read_table(source, options, self._wanted[key], name)
        return self._tables[key]

    def dataset(
        self,
        sources: Sequence[Source],
        given: Options,
        extra: Sequence[str] = (),
        most_waves: int | None = 2,
        correction: CorrectionOptions | None = None,
    ) -> Dataset:
        from samplesize.io.waves import load_dataset

        if not sources:
            raise InputError("no-data")
        request = request_of(given, extra, correction)
        tables = tuple(
            self.table(source, given[FileOptions], request.wanted, f"DataFrame {index}")
            for index, source in enumerate(sources, 1)
        )
        if (tables, request) not in self._datasets:
            self._datasets[tables, request] = load_dataset(tables, request, most_waves)
        return self._datasets[tables, request]
