"""What every public function returns."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

from samplesize.report.document import Document, Row, plain
from samplesize.report.wording.templates import worded_errors

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Result(Document[Row]):
    """An answer with everything needed to defend it.

    `rows` is the main table and `tables` holds any others by name. Rates are fractions, and a
    number that cannot be had is None, with the reason in the row's `note`. `notices` has the
    `warnings` and `assumptions` as data. Saving never overwrites an input, or a file in
    `protected`.
    """

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """The main table, or the one of `tables` that is named."""
        import pandas as pd

        return pd.DataFrame(plain(self.rows if table is None else self.tables[table]))

    def save(self, path: str | PathLike[str]) -> None:
        """Write .json, .csv, .txt, .html or .xlsx, as the suffix says."""
        from samplesize.report.files import save

        with worded_errors():
            save(self, path)

    def plot(self) -> Figure:
        """The result's charts, as one matplotlib figure."""
        from samplesize.report.charts import figure

        with worded_errors():
            return figure(self)

    def __repr__(self) -> str:
        from samplesize.report.terminal import as_text

        return as_text(self, details=self.details)

    def _repr_html_(self) -> str:
        from samplesize.report.html import fragment

        return fragment(self)
