"""Make the leaderboard's tables and plot in docs/ from docs/leaderboard.json.

cslearn evaluate experiment=leaderboard
python scripts/publish_leaderboard.py runs/leaderboard    merge a run's figures into the data file first
python scripts/publish_leaderboard.py                     only redraw

A run may hold only some codecs and tables (only=, boards=): the other rows stay, unless --replace is given.
"""

import argparse
import json
import re
import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullLocator

from cslearn.evaluation.results import RESULTS, json_text
from cslearn.experiments.leaderboard.standings import KINDS, LOSSLESS, WHOLE, Board
from cslearn.runtime.errors import CslearnError

DOCS = Path(__file__).resolve().parents[1] / "docs"
DATA, PAGE, PLOT = "leaderboard.json", "leaderboard.md", "rate-distortion.png"
START, END = "<!-- Made by scripts/publish_leaderboard.py -->", "<!-- End of what it makes -->"

# In the order of the ECG table; a method keeps its colour in both panels.
COLOURS = [
    "#1565d8",
    "#e8822a",
    "#2ca36b",
    "#d6457a",
    "#8b62d9",
    "#19a7b8",
    "#b39410",
    "#8c6a54",
    "#111827",
    "#7a8699",
]
INK, SOFT, RULE = "#1b2330", "#5d6879", "#e3e7ed"
TICKS = [0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 3]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("run_dirs", nargs="*", type=Path, help="finished leaderboard runs")
    parser.add_argument("--replace", action="store_true", help="drop the rows that the runs do not hold")
    parser.add_argument("--docs", type=Path, default=DOCS, help="the folder to update")
    args = parser.parse_args()
    boards = (
        [] if args.run_dirs and (args.replace or not (args.docs / DATA).exists()) else read_boards(args.docs)
    )
    for run_dir in args.run_dirs:
        results = json.loads((run_dir / RESULTS).read_text("utf-8"))
        try:
            boards = merged(boards, list(map(Board.from_plain, results["boards"])))
        except CslearnError as error:
            sys.exit(f"{run_dir}: {error}")
    if args.run_dirs:
        # The config is left behind, since it holds the paths of one machine.
        data = {"versions": results["versions"], "boards": list(map(asdict, boards))}
        (args.docs / DATA).write_text(json_text(data), "utf-8")
    page = args.docs / PAGE
    page.write_text(with_tables(page.read_text("utf-8"), boards), "utf-8")
    plot(boards).savefig(args.docs / PLOT, dpi=130, metadata={"Software": None})
    print(f"Wrote {page} and {args.docs / PLOT}")


def read_boards(docs: Path) -> list[Board]:
    return [Board.from_plain(board) for board in json.loads((docs / DATA).read_text("utf-8"))["boards"]]


def merged(boards: Sequence[Board], newer: Sequence[Board]) -> list[Board]:
    known = {(board.signal, board.kind): board for board in boards}
    for board in newer:
        older = known.get((board.signal, board.kind))
        known[board.signal, board.kind] = older.merged(board) if older else board
    return sorted(known.values(), key=lambda board: (board.signal, KINDS.index(board.kind)))


def shortened(board: Board) -> Board:
    """Keep the sensing methods at their lowest ratio. The data file has the others."""
    ratios = {None, min((one.ratio for one in board.standings if one.ratio), default=None)}
    return replace(board, standings=[one for one in board.standings if one.ratio in ratios])


def with_tables(page: str, boards: Sequence[Board]) -> str:
    tables = [shortened(board).table() for board in boards]
    text = "\n\n".join(f"### {table.title}\n\n{table.note}\n\n{table.markdown()}" for table in tables)
    return re.sub(f"{START}.*{END}", lambda _: f"{START}\n\n{text}\n\n{END}", page, flags=re.DOTALL)


def plot(boards: Sequence[Board]) -> Figure:
    curves = [board for board in boards if board.kind == WHOLE]
    figure = Figure(figsize=(5.4 * len(curves), 4.3), layout="constrained", facecolor="white")
    colours: dict[str, str] = {}
    for axes, board in zip(figure.subplots(1, len(curves), squeeze=False)[0], curves, strict=True):
        _draw_curves(axes, board, colours)
        for lossless in boards:
            if (lossless.signal, lossless.kind) == (board.signal, LOSSLESS):
                _draw_lossless(axes, lossless)
        _style(axes, board)
    return figure


def _draw_curves(axes: Axes, board: Board, colours: dict[str, str]) -> None:
    for rank, row in enumerate(board.table().rows):
        model = str(row[0])
        points = [
            (one.bits_per_sample, one.prdn)
            for one in board.standings
            if one.model == model and not one.failure
        ]
        colour = colours.setdefault(
            model.removesuffix(f"-{board.signal}"), COLOURS[len(colours) % len(COLOURS)]
        )
        if points:
            width = 1.3 if rank else 2.6
            axes.plot(*zip(*points, strict=True), "o-", color=colour, lw=width, ms=2.5 * width, label=model)


def _draw_lossless(axes: Axes, board: Board) -> None:
    """Mark the best lossless codec and the worst on the axis of no error."""
    sizes = sorted((one.bits_per_sample, one.model) for one in board.standings if one.bits_per_sample)
    for (size, model), side, shift in zip(
        sizes[:1] + sizes[1:][-1:], ("right", "left"), (3, -3), strict=False
    ):
        axes.plot(size, 0, "D", color=INK, ms=4, clip_on=False, zorder=5)
        axes.annotate(
            f"{model}\nlossless",
            (size, 0),
            (shift, 7),
            textcoords="offset points",
            ha=side,
            size=8,
            color=INK,
        )


def _style(axes: Axes, board: Board) -> None:
    axes.set_title(f"{board.signal.upper()}: {board.scope}", loc="left", size=10.5, color=INK, weight="bold")
    axes.set(
        xscale="log", ylim=(0, None), xlabel="Bits per sample, every byte counted", ylabel="Error (PRDN, %)"
    )
    low, high = axes.get_xlim()
    axes.set_xticks([tick for tick in TICKS if low <= tick <= high])
    axes.set_xlim(low, 1.2 * high)
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.tick_params(colors=SOFT, length=0)
    axes.grid(color=RULE)
    for spine in axes.spines.values():
        spine.set_visible(False)
    axes.legend(frameon=False, fontsize=8.5, loc="upper right")
    axes.text(0.01, 0.02, "↙ better", transform=axes.transAxes, size=9, color=SOFT)


if __name__ == "__main__":
    main()
