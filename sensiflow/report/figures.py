"""Line charts, heat maps and box plots as SVG. Import and call it inside `default_matplotlib`."""

import io
import textwrap
from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullFormatter

from sensiflow.core.errors import printable
from sensiflow.results.charts import COLOURS, Boxes, Heatmap, Lines, Trace, axis_label
from sensiflow.results.numbers import Unit

_MARKERS = "osD^vP*X"
_STYLE = {
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "sensiflow",
    "text.parse_math": False,  # a $ in a user's name is not mathematics
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a949e",
    "axes.axisbelow": True,
    "grid.color": "#e6e9ec",
    "legend.frameon": False,
}


class _Ticks(Formatter):
    def __init__(self, unit: Unit, logarithmic: bool = False) -> None:
        self._unit, self._logarithmic = unit, logarithmic

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._unit.ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return list(map(self, values)) if self._logarithmic else self._unit.ticks(values)


def _wrapped(text: object, width: int) -> str:
    return textwrap.fill(printable(str(text)), width, max_lines=3, placeholder="…")


def _draw_series(axes: Axes, x: np.ndarray, series: Trace, number: int) -> object:
    colour = COLOURS[number % len(COLOURS)]
    marker = _MARKERS[number % len(_MARKERS)]
    values, low, high = series.triple()
    if series.low is not None and not np.isnan(low).all():
        if series.style == "points":
            axes.vlines(x, low, high, color=colour, linewidth=0.8)
        else:
            axes.fill_between(x, low, high, color=colour, alpha=0.16, linewidth=0)
    if series.style == "points":
        size = 4 if len(values) < 200 else 1.8
        return axes.plot(x, values, marker, color=colour, markersize=size, markeredgewidth=0, alpha=0.85)[0]
    return axes.plot(
        x,
        values,
        color=colour,
        linewidth=1.4,
        linestyle="--" if series.style == "dashed" else "-",
        marker=marker if series.style == "marked" else "",
        markersize=4,
        drawstyle="steps-post" if series.style == "steps" else "default",
    )[0]


def _lines(figure: Figure, axes: Axes, chart: Lines) -> None:
    labelled = len(chart.x) > 0 and isinstance(chart.x[0], str)
    common = np.arange(len(chart.x)) if labelled else np.asarray(chart.x, float)
    abscissae = [common if series.x is None else np.asarray(series.x, float) for series in chart.series]
    handles = [_draw_series(axes, abscissae[n], series, n) for n, series in enumerate(chart.series)]
    if chart.y_range:
        axes.update_datalim([(abscissae[0][0], y) for y in chart.y_range])
    across, up = axis_label(chart.x_label), axis_label(chart.y_label, chart.percent)
    for axis, logarithmic, scale, unit in (
        (axes.xaxis, chart.log_x, axes.set_xscale, across.unit),
        (axes.yaxis, chart.log_y, axes.set_yscale, up.unit),
    ):
        if logarithmic:
            scale("log")
            low, high = axis.get_view_interval()
            if high < 60 * low:  # too short a range to be read from the powers of ten alone
                axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 5 * low else range(1, 10)))
            axis.set_minor_formatter(NullFormatter())
        elif axis is axes.xaxis:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(_Ticks(unit, logarithmic))
    if labelled:
        crowded = len(chart.x) > (3 if chart.small else 7)
        labels = [_wrapped(label, 24 if crowded else 56 // len(chart.x)) for label in chart.x]
        axes.set_xticks(common, labels, rotation=45 * crowded, ha="right" if crowded else "center")
    elif not chart.log_x and all((x == np.round(x)).all() for x in abscissae):
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        if all((np.abs(x - 2000) < 300).all() for x in abscissae):  # years take no comma
            axes.xaxis.set_major_formatter("{x:.0f}")
    share = 0.55 if chart.small else 1
    axes.set(
        xlabel=_wrapped(across.text if labelled else across.heading, int(60 * share)),
        ylabel=_wrapped(up.heading, int(36 * share)),
    )
    axes.grid(True)
    named = [
        (handle, _wrapped(series.name, 30))
        for handle, series in zip(handles, chart.series, strict=True)
        if series.name
    ]
    if len(chart.series) > 1 and named:
        columns = max(1, min(len(named), 62 // (7 + min(30, max(len(name) for _, name in named)))))
        figure.set_figheight(figure.get_figheight() + 0.19 * ((len(named) - 1) // columns))
        figure.legend(*zip(*named, strict=True), loc="outside upper center", ncols=columns, columnspacing=1.2)


def _heatmap(figure: Figure, axes: Axes, chart: Heatmap) -> None:
    values, title = np.asarray(chart.values, float), axis_label(chart.unit)
    reach = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    mesh = axes.pcolormesh(np.ma.masked_invalid(values), cmap="RdBu_r", vmin=-reach, vmax=reach)
    crowded = len(chart.columns) * max(map(len, map(str, chart.columns))) > 40
    columns, rows = ([_wrapped(name, 20) for name in names] for names in (chart.columns, chart.rows))
    axes.set_xticks(
        np.arange(len(columns)) + 0.5, columns, rotation=60 * crowded, ha="right" if crowded else "center"
    )
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows)
    axes.invert_yaxis()
    axes.set(xlabel=_wrapped(chart.column_label, 50), ylabel=_wrapped(chart.row_label, 36))
    figure.set_figheight(max(figure.get_figheight(), 1 + 0.18 * len(rows)))
    if len(columns) <= 7 and len(rows) <= 12:
        write = title.unit.bare.column(reach, reach / (100 if len(columns) < 5 else 10))
        for (row, column), value in np.ndenumerate(values):
            text = "" if np.isnan(value) else write(value)
            ink = "white" if abs(value) > 0.6 * reach else "black"
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=8, color=ink)
    figure.colorbar(mesh, label=_wrapped(title.heading, 36), format=_Ticks(title.unit))


def _boxes(figure: Figure, axes: Axes, chart: Boxes) -> None:
    figure.set_figheight(max(figure.get_figheight(), 0.8 + 0.35 * len(chart.series)))
    for number, series in enumerate(chart.series):
        least, low, median, high, greatest = np.quantile(series.values, [0, 0.25, 0.5, 0.75, 1])
        colour = COLOURS[number % len(COLOURS)]
        axes.hlines(number, least, greatest, color=colour, linewidth=1)
        axes.fill_between([low, high], number - 0.25, number + 0.25, color=colour, alpha=0.25, linewidth=0)
        axes.vlines(median, number - 0.25, number + 0.25, color=colour, linewidth=2)
        heights = number + np.linspace(-0.15, 0.15, len(series.values))
        axes.plot(series.values, heights, ".", color=colour, markersize=3)
    axes.set_yticks(range(len(chart.series)), [_wrapped(series.name, 22) for series in chart.series])
    title = axis_label(chart.unit)
    axes.xaxis.set_major_formatter(_Ticks(title.unit))
    axes.set(xlabel=_wrapped(title.heading, 50), ylim=(len(chart.series) - 0.5, -0.5))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.grid(True, axis="x")


def draw(chart: Lines | Heatmap | Boxes) -> str:
    """An <svg> element. Matplotlib escapes the text in it."""
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(
            figsize=(3.3, 2.2) if getattr(chart, "small", False) else (4.9, 3.1), layout="constrained"
        )
        axes = figure.add_subplot()
        if isinstance(chart, Lines):
            _lines(figure, axes, chart)
        elif isinstance(chart, Heatmap):
            _heatmap(figure, axes, chart)
        else:
            _boxes(figure, axes, chart)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = text.getvalue()
    return svg[svg.index("<svg") :]
