"""The plots and tables in the docs."""

import argparse
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parents[1] / "docs"


def grid(rows: int, columns: int, x_label: str, y_label: str) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    figure = Figure(figsize=(3.4 * columns, 2.5 * rows + 0.6), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in panels:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    figure.supxlabel(x_label, fontsize="medium")
    figure.supylabel(y_label, fontsize="medium")
    return figure, panels


def save(figure: Any, name: str, *, legend: bool = True) -> None:
    if legend:
        entries = {}
        for panel in figure.axes:
            handles, labels = panel.get_legend_handles_labels()
            entries.update(zip(labels, handles, strict=True))
        figure.legend(
            entries.values(), entries, loc="outside upper center", ncols=len(entries), frameon=False
        )
    figure.savefig(DOCS / "images" / f"{name}.png", dpi=90, metadata={"Software": None})


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def publish(page: str, section: str, text: str, *, write: bool) -> None:
    """Prints a table. With `write`, it also replaces the one under `<!-- section -->` in `page`."""
    print(f"{section}\n\n{text}\n", flush=True)
    if write:
        before, marker, after = (DOCS / page).read_text().partition(f"<!-- {section} -->\n")
        assert marker, f"{page} has no place for {section}"
        (DOCS / page).write_text(before + marker + text + "\n" + re.sub(r"\A(\|.*\n)*", "", after))


def parse_sections(
    parser: argparse.ArgumentParser, page: str, names: Collection[str]
) -> argparse.Namespace:
    """The command line of a benchmark whose sections each make one table of `page`."""
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(names))
    parser.add_argument("--write", action="store_true", help=f"update the tables in docs/{page}")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(names):
        parser.error(f"unknown section {unknown.pop()!r}")
    arguments.sections = arguments.sections or list(names)
    return arguments


def run_sections(about: str, page: str, sections: dict[str, Callable[[], str]]) -> None:
    arguments = parse_sections(argparse.ArgumentParser(description=about), page, sections)
    for section in arguments.sections:
        publish(page, section, sections[section](), write=arguments.write)
