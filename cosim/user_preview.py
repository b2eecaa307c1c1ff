"""Let a run use the files that were loaded to check them, since a module may open a port or a file on import."""

from pathlib import Path
from typing import ClassVar

from cosim.file_events import Action, listening, report
from cosim.user_code import UserFile


class Preview:
    """Keeps one controller's loaded files for its first run. A copy in another process has none.

    They are dropped once another controller's code runs, which may undo what they did on import, such as seeding NumPy.
    """

    _kept: ClassVar[dict[tuple["Preview", Path], tuple[UserFile, list[tuple[Action, str]]]]] = {}

    def look(self, path: Path) -> UserFile:
        """The file, for reading only."""
        self.drop_others()
        if not (kept := self._kept.get((self, path))):
            events: list[tuple[Action, str]] = []
            with listening(lambda action, subject: events.append((action, subject))):
                kept = self._kept[self, path] = UserFile(path), events
        return kept[0]

    def take(self, path: Path) -> UserFile:
        """The file as no run has used it. What it read on import counts among this run's inputs."""
        self.drop_others()
        if (kept := self._kept.pop((self, path), None)) is None:
            return UserFile(path)
        file, events = kept
        for event in events:
            report(*event)
        return file

    def drop_others(self) -> None:
        for key in list(self._kept):
            if key[0] is not self:
                self._kept.pop(key, None)
