"""What an experiment is given, and what it gives back."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fsm.base.files import PathLike
from fsm.base.progress import Progress
from fsm.base.writing import write_files
from fsm.formats.tables.result_csv import Row, csv_text
from fsm.model.product import AnyMachine
from fsm.pictures.style import rendered


@dataclass(frozen=True)
class Settings:
    seed: int
    trials: int | None
    engine: str
    executor: Executor | None
    progress: Progress
    counters: tuple[AnyMachine, ...] = ()


def panels(count: int, width: float = 5.4) -> tuple[Figure, list[Axes]]:
    figure = Figure((width * count, 4.4), layout="constrained")
    return figure, [figure.add_subplot(1, count, index + 1) for index in range(count)]


@dataclass(frozen=True, eq=False)
class Outcome:
    """An experiment's `figure`, the `rows` of its CSV, and a `summary` of its main numbers."""

    name: str
    summary: dict[str, Any]
    figure: Figure = field(repr=False)
    rows: list[Row] = field(repr=False)

    def save(self, folder: PathLike) -> list[Path]:
        """Write NAME.png, NAME.svg and NAME.csv."""
        files: dict[Path, bytes | str] = {
            Path(folder, f"{self.name}.{kind}"): rendered(self.figure, kind) for kind in ("png", "svg")
        }
        files[Path(folder, f"{self.name}.csv")] = csv_text(self.rows)
        write_files(files)
        return list(files)
