"""Where the scripts put their figures and tables: the manual includes them from there."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

DOC = Path(__file__).parents[2] / "doc"


def save_figure(figure: plt.Figure, name: str) -> None:
    (DOC / "figures").mkdir(parents=True, exist_ok=True)
    figure.savefig(DOC / "figures" / f"{name}.png", dpi=80)
    print(f"Wrote doc/figures/{name}.png")


def save_table(name: str, header: list[str], rows: list[list]) -> None:
    cells = [
        [f"{cell:.2e}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows
    ]
    text = "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *cells])
    (DOC / "tables").mkdir(parents=True, exist_ok=True)
    (DOC / "tables" / f"{name}.md").write_text(text, "utf-8")
    print(text)


def band(ax: plt.Axes, x: list[int], samples: np.ndarray, label: str, tail: float = 10) -> None:
    """The mean over the trials in each row of `samples`, and the range without their tails."""
    (line,) = ax.semilogy(x, np.mean(samples, axis=1), label=label)
    low, high = np.percentile(samples, [tail, 100 - tail], axis=1)
    ax.fill_between(x, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
