"""Writes the figures as Markdown while they come, and draws the main ones."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Report:
    lines: list[str] = field(default_factory=list)
    ratios: dict[str, Mapping[int, float]] = field(default_factory=dict)
    """For the chart: each set-up's time over the direct query's, by query."""

    def say(self, text: str = "") -> None:
        self.lines.append(text)
        print(text, flush=True)

    def section(self, title: str) -> None:
        self.say(f"\n## {title}")

    def table(self, head: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
        head = list(head)
        self.say(f"\n| {' | '.join(head)} |\n|---{'|--:' * (len(head) - 1)}|")
        for row in rows:
            self.say(f"| {' | '.join(map(str, row))} |")
        self.say()

    def target(self, what: str, figure: float, *, most: float = float("inf"), least: float = 0) -> None:
        bound = f"at least {least:.3g}" if least else f"at most {most:,g}"
        shown = f"{figure:,.0f}" if figure >= 100 or figure == int(figure) else f"{figure:.2f}"
        self.say(f"- {what}: {shown} ({bound}: {'met' if least <= figure <= most else 'MISSED'})")

    def save(self, folder: Path) -> None:
        (folder / "results.md").write_text("\n".join(self.lines) + "\n")
        if self.ratios:
            self._draw(folder / "speed.svg")

    def _draw(self, path: Path) -> None:
        import matplotlib
        from matplotlib.figure import Figure

        figure = Figure(figsize=(9, 3.6), layout="constrained")
        axes, width = figure.subplots(), 0.8 / len(self.ratios)
        for place, (name, ratios) in enumerate(self.ratios.items()):
            offset = (place + 0.5) * width - 0.4
            axes.bar([number + offset for number in ratios], list(ratios.values()), width, label=name)
        numbers = list(next(iter(self.ratios.values())))
        axes.set_xticks(numbers, [f"Q{number}" for number in numbers])
        axes.axhline(1, color="black", linewidth=0.8)
        axes.set_ylabel("median time, over one store's")
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside upper center", ncols=len(self.ratios), frameon=False)
        with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bsbm"}):
            figure.savefig(path, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:,.1f}" if seconds < 1 else f"{seconds * 1000:,.0f}"
