"""One self-contained HTML page. Everything passed in is escaped, so users' text stays text."""

from __future__ import annotations

import base64
import io
import math
import numbers
import threading
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from ..styles.symbols import BLUE, INK

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; color: {INK}; background: white;
       max-width: 56em; margin: 2em auto; padding: 0 1em; }}
h1 {{ font-size: 1.7em; border-bottom: 3px solid {BLUE}; }}
h2 {{ font-size: 1.2em; margin-top: 1.8em; }}
table {{ border-collapse: collapse; margin: 0.8em 0; }}
th, td {{ padding: 0.25em 0.8em; border-bottom: 1px solid #d8dde3; text-align: left; }}
.number {{ text-align: right; font-variant-numeric: tabular-nums; }}
.lead {{ font-size: 1.1em; background: #eaf4fb; padding: 0.7em 1em; }}
.warning {{ background: #fdf3e0; border-left: 4px solid #e69f00; padding: 0.5em 1em; }}
.caption {{ color: #5b6673; font-size: 0.9em; margin-top: 0; }}
img {{ max-width: 100%; height: auto; }}
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_DPI = 130
# matplotlib's font cache is shared between threads, and batch runs overlap.
_DRAWING = threading.Lock()


class Page:
    """Add parts in reading order, then take `html()`."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def lead(self, text: str) -> None:
        """The finding, in a sentence that can be quoted."""
        self._parts.append(f'<p class="lead">{escape(text)}</p>')

    def warnings(self, messages: Iterable[str]) -> None:
        self._parts.extend(f'<p class="warning">{escape(text)}</p>' for text in messages)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Numbers are rounded and aligned. An empty `header` makes a list of facts."""
        body = list(rows)
        numeric = {i for row in body for i, v in enumerate(row) if isinstance(v, numbers.Real)}

        def line(tag: str, values: Sequence[object]) -> str:
            cells = []
            for index, value in enumerate(values):
                kind = ' class="number"' if header and index in numeric else ""
                cells.append(f"<{tag}{kind}>{escape(format_value(value))}</{tag}>")
            return f"<tr>{''.join(cells)}</tr>"

        lines = [line("th", header)] if header else []
        lines += [line("td", row) for row in body]
        self._parts.append("<table>\n" + "\n".join(lines) + "\n</table>")

    def figure(
        self, draw: Callable[[Figure], None], caption: str, size: tuple[float, float] = (7.5, 3.6)
    ) -> None:
        """A plot that `draw` makes on a figure of `size` inches."""
        try:
            data = base64.b64encode(figure_png(draw, size, _DPI)).decode("ascii")
        except ImportError:
            self.paragraph(f"A plot is missing because matplotlib is not installed: {caption}")
            return
        self._parts.append(
            f'<p><img alt="{escape(caption)}" width="{round(96 * size[0])}" '
            f'src="data:image/png;base64,{data}"></p>\n<p class="caption">{escape(caption)}</p>'
        )

    def html(self) -> str:
        head = (
            '<meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            f"<title>{self._title}</title>\n<style>{_STYLE}</style>"
        )
        body = "\n".join(self._parts)
        return (
            f'<!DOCTYPE html>\n<html lang="en">\n<head>\n{head}\n</head>\n'
            f"<body>\n{body}\n</body>\n</html>\n"
        )


def figure_png(
    draw: Callable[[Figure], None],
    size: tuple[float, float],
    dpi: float,
    after: Callable[[Figure], None] | None = None,
) -> bytes:
    """Draw on any thread; `after` sees the finished layout. ImportError without matplotlib."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    image = io.BytesIO()
    with _DRAWING:
        figure = Figure(figsize=size, dpi=dpi, constrained_layout=True)
        draw(figure)
        FigureCanvasAgg(figure).print_png(image)
        if after is not None:
            after(figure)
    return image.getvalue()


def format_value(value: object) -> str:
    """Whole numbers in full, others to four significant digits, and a dash for no value."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if isinstance(value, numbers.Real):
        number = float(value)
        if math.isnan(number):
            return "\N{EN DASH}"
        return f"{number:,.0f}" if 1000 <= abs(number) < 1e12 else f"{number:.4g}"
    return "\N{EN DASH}" if value is None else str(value)


def plot_text(text: str) -> str:
    """Users' text for a plot, where matplotlib would read dollar signs as mathematics."""
    return text.replace("$", r"\$")
