"""Charts in characters: a simulated curve with its target, and ranges about a reference."""

import math

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from samplesize.core.charts import Chart, CurveChart, LineChart, RangeChart
from samplesize.report.safety import printable
from samplesize.report.wording import words

_HEIGHT, _WIDTH = 9, 56
_MOST_RANGES, _LONGEST_LABEL = 12, 28


def sketch(chart: Chart, columns: int) -> Text | None:
    """None for a curve with one point, or a chart that cannot be sketched."""
    if isinstance(chart, RangeChart):
        return _ranges(chart, columns)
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


def _ranges(chart: RangeChart, columns: int) -> Text | None:
    """Those farthest from the reference, on a scale that is even about it."""
    centre = chart.reference
    if centre is None or not chart.ranges:
        return None
    farthest = sorted(chart.ranges, key=lambda one: -abs((one.value or 0) - centre))[:_MOST_RANGES]
    shown = [one for one in chart.ranges if one in farthest]
    gap = max(abs((end or 0) - centre) for one in shown for end in (one.low, one.high))
    reach = math.ceil(10 * gap + 1e-9) / 10
    room = min(max(cell_len(printable(one.label)) for one in shown), _LONGEST_LABEL)
    half = max(min(_WIDTH, columns - room - 3) // 2, 5)

    def place(figure: float | None) -> int:
        return half + round(((figure or 0) - centre) / reach * half)

    lines = []
    for one in shown:
        marks = [" "] * (2 * half + 1)
        marks[place(one.low) : place(one.high) + 1] = "-" * (place(one.high) - place(one.low) + 1)
        marks[half], marks[place(one.value)] = "|", "o"
        lines.append(f"{set_cell_size(printable(one.label), room)}  {''.join(marks)}")
    left, middle, right = (f"{centre + side * reach:.1f}" for side in (-1, 0, 1))
    lines.append(f"{'':{room}}  {left:<{half - 1}}{middle}{right:>{half - 1}}")
    title = chart.title
    if len(shown) < len(chart.ranges):
        title += f": the {len(shown)} farthest of {len(chart.ranges)}"
    return Text.assemble((f"{title}\n", "bold"), "\n".join(lines))
