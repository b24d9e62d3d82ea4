"""Drawing a result's charts with matplotlib, without touching its global state."""

import warnings
from collections.abc import Sequence
from io import BytesIO, StringIO
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from samplesize.core.charts import Chart, CurveChart, LineChart, ProjectionChart, RangeChart
from samplesize.core.errors import InputError
from samplesize.report.document import Document
from samplesize.report.safety import printable
from samplesize.report.wording import words

_INK, _ACCENT, _BAND = "#1f4e79", "#b3401a", "#c9d9ea"
_WIDTH = 7.0
_MOST_RANGES = 60
_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlesize": 10,
    "legend.frameon": False,
    "svg.fonttype": "none",
    # A $ in a label is a dollar.
    "text.parse_math": False,
}
_NUMBERS = FuncFormatter(lambda value, _: words.number(round(value, 12)))
_PERCENTS = FuncFormatter(lambda value, _: words.percent(round(value, 12), 4))


class ResultFigure(Figure):
    """A figure that a notebook shows even though pyplot never saw it."""

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def figure(result: Document[Any]) -> Figure:
    if not result.charts:
        raise InputError("no-chart", command=result.command)
    with rc_context(_STYLE):
        return _drawn(result.charts)


def svg(chart: Chart, number: int) -> str:
    buffer = StringIO()
    # The browser sets the text, so letters that matplotlib's font lacks do no harm.
    with (
        rc_context(_STYLE | {"svg.hashsalt": str(number)}),
        warnings.catch_warnings(action="ignore"),
    ):
        _drawn((chart,)).savefig(
            buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return "<svg" + buffer.getvalue().partition("<svg")[2]


def _drawn(charts: Sequence[Chart]) -> Figure:
    heights = [
        1.3 + 0.2 * min(len(c.ranges), _MOST_RANGES) if isinstance(c, RangeChart) else 2.9
        for c in charts
    ]
    page = ResultFigure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    panels = page.subfigures(len(charts), height_ratios=heights, squeeze=False).ravel()
    for chart, panel in zip(charts, panels, strict=True):
        axes = panel.subplots()
        axes.xaxis.set_major_formatter(_NUMBERS)
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        match chart:
            case CurveChart():
                _curve(axes, chart)
            case ProjectionChart():
                _projection(axes, chart)
            case RangeChart():
                _ranges(axes, chart)
            case LineChart():
                _lines(axes, chart)
    return page


def _label(text: str) -> str:
    return printable(text if len(text) <= 48 else text[:45] + "...")


def _of(title: str) -> str:
    return "" if title == "all" else f": {_label(title)}"


def _curve(axes: Axes, chart: CurveChart) -> None:
    se, low, high = (np.where(np.isfinite(y), y, np.nan) for y in (chart.se, chart.low, chart.high))
    if np.isfinite(low).any():
        band = "Two Monte Carlo errors" if chart.simulated else "Pilot's 90% band"
        axes.fill_between(chart.completes, low, high, color=_BAND, linewidth=0, label=band)
    axes.plot(
        chart.completes,
        se,
        "o-" if chart.simulated else "-",
        color=_INK,
        markersize=4,
        label="Standard error",
    )
    if chart.target:
        axes.axhline(chart.target, color=_ACCENT, linestyle="--", linewidth=1, label="Target")
    if chart.size:
        axes.axvline(
            chart.size,
            color="0.3",
            linestyle=":",
            linewidth=1,
            label=f"{np.ceil(chart.size - 1e-9):,.0f} completes",
        )
    axes.yaxis.set_major_formatter(_PERCENTS if chart.relative else _NUMBERS)
    axes.set(
        title=f"Standard error against size{_of(chart.title)}",
        xlabel="Completes a wave",
        ylim=(0, None),
    )
    axes.legend()


def _projection(axes: Axes, chart: ProjectionChart) -> None:
    values, shares = np.array(chart.values), np.array(chart.shares)
    axes.plot(
        values, shares, color=_INK, drawstyle="steps-post", label="Weighted share at or below"
    )
    for step in (-1, 0, 1):
        share = max(chart.quantile + step * chart.share_se, shares[0])
        value = values[min(int(np.searchsorted(shares, share)), len(values) - 1)]
        label = {
            0: f"The {words.quantile_name(chart.quantile)}",
            1: "One SE of the share, at the planned size",
        }.get(step)
        style = (
            {"color": _ACCENT, "linestyle": "--"} if step else {"color": "0.3", "linestyle": ":"}
        )
        axes.plot([values[0], value, value], [share, share, shares[0]], linewidth=1, label=label)[
            0
        ].set(**style)
    axes.yaxis.set_major_formatter(_PERCENTS)
    axes.margins(0)
    axes.set(title=f"Woodruff's projection{_of(chart.title)}", xlabel="Value")
    axes.legend(loc="upper left")


def _ranges(axes: Axes, chart: RangeChart) -> None:
    shown = chart.ranges[:_MOST_RANGES]
    value, low, high, mark = (
        np.array([getattr(r, name) for r in shown], dtype=float)
        for name in ("value", "low", "high", "mark")
    )
    rows = np.arange(len(shown))
    axes.hlines(rows, low, high, color=_BAND, linewidth=6)
    axes.plot(value, rows, "o", color=_INK, markersize=4, label=chart.value_name)
    if chart.mark_name:
        axes.plot(
            mark,
            rows,
            "|",
            color=_ACCENT,
            markersize=10,
            markeredgewidth=1.5,
            label=chart.mark_name,
        )
    if chart.reference is not None:
        axes.axvline(chart.reference, color=_ACCENT, linestyle="--", linewidth=1)
    axes.set_yticks(rows, [_label(r.label) for r in shown])
    axes.grid(axis="y", color="0.93")
    cut = f" (first {len(shown)} of {len(chart.ranges)})" if len(shown) < len(chart.ranges) else ""
    axes.set(
        title=chart.title + cut,
        xlabel=chart.axis,
        ylim=(max(len(shown), 1) - 0.4, -0.6),
        axisbelow=True,
    )
    axes.figure.legend(loc="outside lower right", ncols=2)


def _lines(axes: Axes, chart: LineChart) -> None:
    drawn = {name: points for name, points in chart.lines.items() if points}
    lines = [
        axes.plot(*np.array(points).T, ".-" if len(points) < 25 else "-")[0]
        for points in drawn.values()
    ]
    axes.axhline(chart.reference, color=_ACCENT, linestyle="--", linewidth=1)
    labels = [_label(name) for name in drawn]
    if chart.marked:
        lines.append(axes.axvline(chart.marked, color="0.3", linestyle=":", linewidth=1))
        labels.append(f"Chosen: {chart.marked:,.0f}")
    axes.yaxis.set_major_formatter(_PERCENTS)
    axes.set(title=chart.title, xlabel=chart.x_axis, ylabel=chart.y_axis)
    if lines:
        axes.legend(lines, labels)
