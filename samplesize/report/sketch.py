"""A simulated curve in characters, with its target as a dashed line."""

import math

from rich.text import Text

from samplesize.core.charts import Chart, CurveChart, LineChart
from samplesize.report.wording import words

_HEIGHT, _WIDTH = 9, 56


def sketch(chart: Chart, columns: int) -> Text | None:
    """None for a chart that is no curve, or has one point."""
    if isinstance(chart, CurveChart):
        points, target = list(zip(chart.completes, chart.se, strict=True)), chart.target or 0
        label, spell = "SE", words.percent if chart.relative else words.number
    elif isinstance(chart, LineChart):
        points, target = list(next(iter(chart.lines.values()))), chart.reference
        label, spell = "Disjoint", words.percent
    else:
        return None
    if len(points) < 2:
        return None
    xs, ys = [x for x, _ in points], [y for _, y in points] + [target]

    def level(y: float) -> int:
        return round((max(ys) - y) / ((max(ys) - min(ys)) or math.inf) * (_HEIGHT - 1))

    width = min(_WIDTH, max(columns - 20, 10))
    canvas = [[" "] * width for _ in range(_HEIGHT)]
    canvas[level(target)] = [*("- " * width)[:width], " target"]
    for x, y in points:
        canvas[level(y)][round((x - xs[0]) / (xs[-1] - xs[0]) * (width - 1))] = "o"
    labels = {level(y): spell(y) for y in (max(ys), min(ys), target)}
    lines = [f"{labels.get(line, ''):>9} |{''.join(marks)}" for line, marks in enumerate(canvas)]
    lines.append(f"{'':>9} +{'-' * width}")
    lines.append(f"{'':>11}{xs[0]:<{width // 2},.0f}{xs[-1]:>{width - width // 2},.0f}")
    return Text.assemble((f"{label} against completes\n", "bold"), "\n".join(lines))
