"""A run's steps, written to a file as they happen, so that they outlive a process that is stopped or killed."""

import json
import uuid
from array import array
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from cosim.devices.device import Row
from cosim.timeline import Timeline


class Journal:
    """The file has a line of JSON with the label, the clock and the columns, and then each step's numbers in binary."""

    def __init__(self, folder: Path, label: str, timeline: Timeline, constants: Row) -> None:
        """`constants` are further columns."""
        self._folder, self._names = folder, list[str]()
        clock = {"start": str(timeline.start), "freq": f"{timeline.step_minutes}min"}
        self._head = {"label": label, "clock": clock, "constants": constants}

    def __enter__(self) -> Self:
        self._file = (self._folder / uuid.uuid4().hex).open("wb", buffering=0)
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, row: Row) -> None:
        try:
            if not self._names:
                self._names = list(row)
                self._file.write(json.dumps(self._head | {"names": self._names}).encode() + b"\n")
            self._file.write(array("d", [row[name] for name in self._names]))
        except (OSError, ValueError, TypeError, KeyError):  # such as a full disk: it ends the journal, not the run
            self._file.close()


def read_journals(folder: Path) -> dict[str, pd.DataFrame]:
    """The whole steps of each run that has any, by its label. The runs may still be writing."""
    runs = {}
    for path in folder.iterdir():
        line, _, numbers = path.read_bytes().partition(b"\n")
        with suppress(ValueError):  # not even the first line is there yet
            head = json.loads(line)
            width = len(head["names"])
            if steps := len(numbers) // (8 * width):
                times = pd.date_range(**head["clock"], periods=steps, name="time")
                values = np.frombuffer(numbers, float, steps * width).reshape(steps, width)
                runs[head["label"]] = pd.DataFrame(values, times, head["names"]).assign(**head["constants"])
    return dict(sorted(runs.items()))
