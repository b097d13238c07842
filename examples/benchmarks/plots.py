"""Error against time, one panel a case."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.ticker import NullFormatter

Points = dict[str, list[tuple[float, float]]]


def error_against_time(
    panels: dict[str, Points], ylabel: str, path: Path, log: bool = False
) -> str:
    """Ours are circles and peers crosses. Returns the Markdown that shows the figure."""
    width = min(3, len(panels))
    height = -(-len(panels) // width)
    figure, axes = plt.subplots(
        height, width, figsize=(10, 2.6 * height + 0.9), layout="constrained", squeeze=False
    )
    names = list(dict.fromkeys(name for points in panels.values() for name in points))
    handles = {}
    for ax, (title, points) in zip(axes.flat, panels.items(), strict=False):
        for name, pairs in points.items():
            marker = "o" if name.startswith("ours") else "X"
            (handles[name],) = ax.plot(
                *zip(*pairs, strict=True), marker=marker, color=f"C{names.index(name)}"
            )
        ax.set(title=title, xscale="log", yscale="log" if log else "linear")
        ax.xaxis.set_minor_formatter(NullFormatter())
    for ax in axes.flat[len(panels) :]:
        ax.set_axis_off()
    figure.supxlabel("Seconds")
    figure.supylabel(ylabel)
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=80)
    plt.close(figure)
    return f"![{ylabel} against time]({path.parent.name}/{path.name})"
