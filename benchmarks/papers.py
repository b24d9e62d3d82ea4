"""Rerun the papers' studies and rewrite the tables in docs/papers.md.

Given the path of a saved `samplesize study --papers` JSON result, use that instead.
"""

import json
import sys
from pathlib import Path

import pandas as pd

import samplesize
from samplesize.report.wording.words import number

PAGE = Path(__file__).parents[1] / "docs" / "papers.md"
MARKER = "## Tables\n"
LAYOUTS = {
    "McCarthy": (["population", "completes", "confidence"], "variance"),
    "Thompson": (["population", "design", "estimator"], "measure"),
    "Wheeless": (["estimator", "variance", "measure"], "quantile"),
    "Kaputa": (["estimator"], "measure"),
}


def cell(row):
    ours = (
        number(row.ours, 3)
        if row.measure == "bias" or abs(row.ours) < 0.01
        else f"{row.ours:,.{0 if row.ours > 99 else 3}f}"
    )
    text = (
        f"{number(row.ours)} ({row.note})"
        if pd.isna(row.published)
        else f"{number(row.published)} / {ours}"
    )
    return f"**{text}**" if row.agrees is False else text


def markdown(paper, table, rows):
    index, columns = LAYOUTS[paper.split()[0]]
    rows = rows.assign(cell=[cell(row) for row in rows.itertuples()])
    grid = rows.pivot_table(
        index=index, columns=columns, values="cell", aggfunc="first", sort=False
    )
    grid = grid.fillna("").reset_index().astype(str)
    lines = [list(map(str, grid.columns)), ["---"] * grid.shape[1], *grid.to_numpy()]
    measures = f": {rows.measure.iloc[0]}" if rows.measure.nunique() == 1 else ""
    judged = rows.agrees.dropna()
    title = f"{paper}, {'Table ' * table.isdigit()}{table}{measures}"
    body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"\n### {title}\n\n{judged.sum():.0f} of {len(judged)} agree.\n\n{body}"


if __name__ == "__main__":
    result = (
        json.loads(Path(sys.argv[1]).read_text())
        if sys.argv[1:]
        else samplesize.study(papers=True).to_dict()
    )
    groups = pd.DataFrame(result["rows"]).groupby(["paper", "table"], sort=False)
    tables = "".join(markdown(paper, table, rows) for (paper, table), rows in groups)
    PAGE.write_text(PAGE.read_text().partition(MARKER)[0] + MARKER + tables)
