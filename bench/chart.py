#!/usr/bin/env python3
"""Draw a CSV file as an SVG chart of horizontal bars in groups."""

import argparse
import csv
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import cycle
from pathlib import Path

# A tree has one colour in every chart, under its name in SQL and in bench/trees.
# Blues and purples are ARTs, vermilion is olc_btree, and greens and yellows are B-link trees.
COLOURS = {
    "btree": "#999999", "hash": "#cc79a7", "bwtree": "#000000",
    "art": "#0072b2", "art-rowex": "#0072b2", "art-olc": "#56b4e9",
    "art-unsync": "#332288", "art-coupling": "#aa4499",
    "olc_btree": "#d55e00", "olc-btree": "#d55e00",
    "blink": "#009e73", "blink-coarse": "#14532d", "blink-fine": "#99ddbb",
    "blink-cursor": "#999933", "blink-helper": "#f0e442",
}
SPARE_COLOURS = ["#e69f00", "#882255", "#44aa99", "#663300", "#cccccc"]
PLOT_WIDTH = 460
BAR_HEIGHT = 13
GROUP_GAP = 12
MARGIN = 14
LABEL_WIDTH = 40
CHARACTER_WIDTH = 6.8


@dataclass(frozen=True)
class Bar:
    group: str
    series: str
    value: float


def label(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def ticks(highest: float) -> list[float]:
    """Round values from zero to at least the highest."""
    power = 10.0 ** math.floor(math.log10(highest / 6))
    step = next(power * m for m in (1, 2, 5, 10) if power * m * 6 >= highest * 0.999)
    return [step * i for i in range(math.ceil(highest / step) + 1)]


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(words)}</text>'


def rectangle(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.0f}" width="{width:.1f}" height="{height:.0f}" fill="{colour}"/>'


def legend(colours: dict[str, str], width: float) -> tuple[list[str], float]:
    """Return the legend's elements, and the height at which the plot may start."""
    elements = []
    x, y = float(MARGIN), 36.0
    for name, colour in colours.items():
        length = 30 + CHARACTER_WIDTH * len(name)
        if x + length > width:
            x, y = MARGIN, y + 18
        elements += [rectangle(x, y, 10, 10, colour), text(x + 14, y + 10, name)]
        x += length
    return elements, y + 24


def draw(bars: Sequence[Bar], title: str, unit: str, reference: float | None = None) -> str:
    """Groups and series keep the order in which they first appear."""
    groups = list(dict.fromkeys(bar.group for bar in bars))
    series = list(dict.fromkeys(bar.series for bar in bars))
    spare = cycle(SPARE_COLOURS)
    colours = {name: COLOURS.get(name) or next(spare) for name in series}
    marks = ticks(max([bar.value for bar in bars] + [reference or 0]) or 1)
    scale = PLOT_WIDTH / marks[-1]
    left = 2 * MARGIN + CHARACTER_WIDTH * max(len(group) for group in groups)
    width = max(left + PLOT_WIDTH + 60, 2 * MARGIN + 9 * len(title))
    heading, top = legend(colours, width)

    plot = []
    y = top
    for group in groups:
        members = [bar for bar in bars if bar.group == group]
        plot.append(text(left - 8, y + len(members) * BAR_HEIGHT / 2 + 4, group, 'text-anchor="end"'))
        for bar in sorted(members, key=lambda bar: series.index(bar.series)):
            plot.append(rectangle(left, y, bar.value * scale, BAR_HEIGHT - 2, colours[bar.series]))
            end = bar.value * scale
            if reference is not None and 0 < reference * scale - end < LABEL_WIDTH:
                end = reference * scale  # or the line would strike the label through
            plot.append(text(left + end + 4, y + 9, label(bar.value), 'font-size="10"'))
            y += BAR_HEIGHT
        y += GROUP_GAP

    def axes() -> Iterator[str]:
        for mark in marks:
            yield rectangle(left + mark * scale, top - 4, 1, y - top, "#e4e4e4")
            yield text(left + mark * scale, y + 10, label(mark), 'text-anchor="middle"')
        if reference is not None:
            yield rectangle(left + reference * scale, top - 4, 1, y - top, "#444444")
        yield text(left + PLOT_WIDTH / 2, y + 28, unit, 'text-anchor="middle"')

    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{y + 40:.0f}"'
        ' font-family="sans-serif" font-size="12" fill="#222222">',
        f"<title>{escape(title)}</title>",
        rectangle(0, 0, width, y + 40, "#ffffff"),
        text(MARGIN, 24, title, 'font-size="15" font-weight="bold"'),
        *heading, *axes(), *plot, "</svg>\n",
    ])


def read_bars(options: argparse.Namespace) -> list[Bar]:
    filters = [condition.partition("=") for condition in options.where]
    return [
        Bar(row[options.group], row[options.series], float(row[options.value]))
        for row in csv.DictReader(options.input)
        if all(row[column] == value for column, _, value in filters)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", type=argparse.FileType(), help="CSV with a header, or -")
    parser.add_argument("output", type=Path)
    parser.add_argument("--title", required=True)
    parser.add_argument("--unit", default="", help="label of the value axis")
    parser.add_argument("--reference", type=float, help="draw a line at this value")
    for role in ("group", "series", "value"):
        parser.add_argument(f"--{role}", default=role, metavar="COLUMN")
    parser.add_argument("--where", action="append", default=[], metavar="COLUMN=VALUE")
    options = parser.parse_args()

    try:
        bars = read_bars(options)
    except KeyError as column:
        sys.exit(f"the input has no column {column}")
    except (TypeError, ValueError) as error:
        sys.exit(f"column {options.value} must hold numbers: {error}")
    if not bars:
        sys.exit("no row of the input matches")
    if not all(0 <= bar.value < math.inf for bar in bars):
        sys.exit("values must be finite and not negative")
    options.output.write_text(draw(bars, options.title, options.unit, options.reference))


if __name__ == "__main__":
    main()
