"""What a benchmark hands to the manual.

A section has two functions. `measure(collection)` returns plain numbers, which are stored as JSON.
`describe(results)` turns those into a `Report`, so that the pages can be written without a rerun.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

from inputs import Data
from markup import Grid, mean_ranks, means

Results = dict[str, Any]
Kind = Literal["score", "error", "speed"]


class Headline(NamedTuple):
    """A row of the summary."""

    kind: Kind
    job: str
    peer: str
    #: For each case: our score less the peer's, our error over theirs, or their time over ours.
    values: Sequence[float]


class Chart(NamedTuple):
    name: str
    description: str
    figure: Any


class Report(NamedTuple):
    paragraphs: Sequence[str | Chart]
    headlines: Sequence[Headline] = ()


class Section(NamedTuple):
    title: str
    measure: Callable[[list[Data]], Results]
    describe: Callable[[Results], Report]


def against_best(kind: Kind, job: str, grid: Grid, ours: str, peers: list[str]) -> Headline:
    """From a grid of scores, errors or times. Of the peers, the best has the best mean rank."""
    peer = mean_ranks(grid, max if kind == "score" else min, peers).idxmin()
    our, their = means(grid)[[ours, peer]].dropna().to_numpy().T
    values = our - their if kind == "score" else our / their if kind == "error" else their / our
    return Headline(kind, job, peer, values.tolist())
