"""A report's figures, as SVG within its page and as files."""

import contextlib
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyforage.analysis.figures.style import Look

ENDINGS = (".pdf", ".svg", ".png")
SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 10,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.hashsalt": "pyforage",
    "savefig.dpi": 200,
}
UNDATED: dict[str, dict[str, None]] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


@contextlib.contextmanager
def house_style(**changes: Any) -> Iterator[None]:
    """The user's own settings, such as `text.usetex`, do not reach a report."""
    with matplotlib.style.context(["default", SETTINGS | changes]):
        yield


def inline(figure: Figure, label: str) -> Markup:
    """An <svg> element in which each method's artists have the method's class."""
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", transparent=True)
    text = buffer.getvalue()
    box = re.findall(r'viewBox="[^"]*"', text)[0]
    body = text.partition("</metadata>")[2]
    body = re.sub(r"(?s)<style.*?</style>", "", body)
    body = re.sub(r'<g id="method-(\d+)"', r'<g class="m m\1"', body)
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    # Text holds no bare < or >, so these touch only the insides of tags.
    body = re.sub(r"<[^>]*>", lambda tag: compact(tag[0]), re.sub(r">\s*\n\s*<", "><", body))
    return Markup('<svg role="img" aria-label="{}" ').format(label) + Markup(f"{box}>{body}")


def compact(tag: str) -> str:
    tag = re.sub(r"(\.\d\d)\d+|(\s)\s+|font-family: [^;\"]*;?", r"\1\2", tag)
    return tag.replace("\n", " ")


@dataclass(frozen=True)
class Picture:
    """`draw` takes axes, and whether they need a legend: a page has one for all its figures."""

    name: str
    title: str
    size: tuple[float, float]
    draw: Callable[[Axes, bool], Any]
    margin: float | None = None  # inches on the left. Fixed margins line up, and draw faster
    legend_width: float = 0.0

    def svg(self) -> Markup:
        with house_style(**{"svg.fonttype": "none"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts draw it
            figure = Figure(self.size, layout="constrained" if self.margin is None else None)
            ax = figure.subplots()
            self.draw(ax, False)
            ax.set_title("", y=1.0)
            if self.margin is not None:
                width, height = self.size
                edges = self.margin / width, 0.45 / height, 1 - 0.2 / width, 1 - 0.08 / height
                figure.subplots_adjust(*edges)
            return inline(figure, self.title)

    def write(self, folder: Path, endings: Sequence[str]) -> None:
        with house_style():
            width, height = self.size
            figure = Figure((width + self.legend_width, height + 0.3), layout="constrained")
            self.draw(figure.subplots(), True)
            for ending in endings:
                figure.savefig(folder / f"{self.name}{ending}", metadata=UNDATED.get(ending))
                figure.set_layout_engine("none")


def swatch(look: Look) -> Markup:
    """A piece of a method's line, for the page's legend."""
    with house_style():
        figure = Figure((0.3, 0.14))
        ax = figure.add_axes((0, 0, 1, 1), xlim=(0, 2), ylim=(-1, 1))
        ax.plot([0, 1, 2], [0, 0, 0], **look.marked([1], 1.2))
        ax.set_axis_off()
        return inline(figure, "")
