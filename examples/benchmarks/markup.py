"""Results as Markdown. A grid is `{row: {column: value}}`; a value may be `[mean, its error]`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

Grid = dict[str, dict[str, Any]]
#: A format such as ".3f", or a function that gives the text.
Format = str | Callable[[Any], str]


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 9.95 else f"{ratio:#.2g}"


def with_error(value: list[float], digits: int = 3) -> str:
    digits = digits if value[1] < 1 else 1
    return f"{value[0]:.{digits}f}±{value[1]:.{digits}f}"


def error_and_time(pair: list[float]) -> str:
    return f"{pair[0]:.3g} ({duration(pair[1])})"


def table(header: list[str], rows: list[list[Any]], *, wraps: bool = False) -> str:
    """Unless it `wraps`, only the header may: figures read better scrolled than broken."""
    space = " " if wraps else "\N{NO-BREAK SPACE}"
    rows = [[str(cell).replace(" ", space) for cell in row] for row in rows]
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def means(grid: Grid) -> pd.DataFrame:
    """The first number of each value, and NaN for what was not run."""
    frame = pd.DataFrame(list(grid.values()), list(grid))
    return frame.map(lambda value: value[0] if isinstance(value, list) else value)


def grid_rows(
    grid: Grid,
    show: Format | list[Format],
    best: Callable | None = None,
    among: list[str] | None = None,
) -> list[list[str]]:
    """`show` is one format, or one for each column.

    `best` is `min` or `max`. It marks each row's winner `among` some columns or all, and whatever
    prints the same.
    """
    rows, values = [], means(grid)
    formats = show if isinstance(show, list) else [show] * values.shape[1]
    for name, row in grid.items():
        cells = {
            column: _cell(row.get(column), own) for column, own in zip(values, formats, strict=True)
        }
        if best:
            rivals = [column for column in among or values if column in row]
            winning = cells[best(rivals, key=values.loc[name].get)].partition("±")[0]
            for column in rivals:
                if cells[column].partition("±")[0] == winning:
                    cells[column] = f"**{cells[column]}**"
        rows.append([name, *cells.values()])
    return rows


def _cell(value: Any, show: Format) -> str:
    return "–" if value is None else show(value) if callable(show) else format(value, show)


def grid_table(
    corner: str,
    grid: Grid,
    show: Format | list[Format],
    best: Callable | None = None,
    among: list[str] | None = None,
) -> str:
    return table([corner, *means(grid)], grid_rows(grid, show, best, among))


def rival_rows(grid: Grid, show: list[Format], best: list[Callable | None]) -> list[list[str]]:
    """As `grid_rows`, where the contenders are the rows, so that each column has a winner."""
    columns = [
        grid_rows({column: {name: row[column] for name, row in grid.items()}}, own, pick)[0][1:]
        for column, own, pick in zip(means(grid), show, best, strict=True)
    ]
    return [list(row) for row in zip(grid, *columns, strict=True)]


def mean_ranks(grid: Grid, best: Callable, among: list[str] | None = None) -> pd.Series:
    values = means(grid)
    return values[among or values.columns].rank(axis=1, ascending=best is min).mean()


def ranked_table(
    corner: str,
    grid: Grid,
    show: Format,
    best: Callable,
    among: list[str] | None = None,
    more: list[list[str]] | None = None,
) -> str:
    """With `more` rows, and the mean rank of each contender."""
    header = [corner, *means(grid)]
    ranks = dict.fromkeys(header[1:]) | mean_ranks(grid, best, among).to_dict()
    rows = [*grid_rows(grid, show, best, among), *(more or [])]
    return table(header, rows + grid_rows({"mean rank": ranks}, ".1f", min, among))


def spread_table(corner: str, ratios: dict[str, dict[str, Any]]) -> str:
    """Each cell holds a ratio for many cases, and shows their median and range."""
    return grid_table(
        corner,
        {name: {key: _spread(own) for key, own in row.items()} for name, row in ratios.items()},
        "",
    )


def _spread(ratios: Any) -> str:
    least, median, most = map(times, np.quantile(ratios, [0, 0.5, 1]))
    return median if len(ratios) == 1 else f"{median} ({least} to {most})"
