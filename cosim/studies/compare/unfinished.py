"""What `run` and `compare` keep of a study that fails or is stopped."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from cosim import stopping
from cosim.errors import CosimError, RunError
from cosim.files import PathLike
from cosim.loop.controller_spec import folder_name
from cosim.loop.journal import read_journals
from cosim.loop.run import RunStopped
from cosim.studies.output import PARTIAL_SUFFIX, OutputFolder, as_csv
from cosim.studies.pool import Pool


def partial_file(label: str) -> str:
    return f"{folder_name(label)}/timeseries{PARTIAL_SUFFIX}"


@contextmanager
def saving_steps_so_far(out: PathLike | None, pool: Pool) -> Iterator[Path | None]:
    """Gives the folder for the runs' journals. If the block does not end well, their steps go to `out`."""
    if out is None:
        yield None
        return
    journals = Path(tempfile.mkdtemp(dir=pool.scratch))

    def save_and_tell() -> None:
        if outcome := _save(read_journals(journals), OutputFolder(out)):
            logging.getLogger("cosim").warning(outcome)

    try:
        with stopping.before_forced_exit(save_and_tell):
            yield journals
    except BaseException as error:
        with stopping.uninterrupted():
            if isinstance(error, KeyboardInterrupt) or stopping.received:
                save_and_tell()
            elif isinstance(error, RunError):
                failed = {error.label: error.timeseries} if isinstance(error, RunStopped) else {}
                error.args = (f"{error}\n{_save(read_journals(journals) | failed, OutputFolder(out))}".rstrip(),)
        raise


def _save(runs: dict[str, pd.DataFrame], folder: OutputFolder) -> str:
    """Returns what to tell the user."""
    files = {partial_file(label): as_csv(steps) for label, steps in runs.items() if len(steps)}
    if not files:
        return ""
    try:
        folder.write(files, replace_all=False)
    except CosimError as error:
        return f"The steps so far were not saved. {error}"
    told = f"The steps so far are in {', '.join(str(folder.path / name) for name in files)}"
    if (folder.path / "summary.json").exists():
        told += f"\nThe other files in {folder.path} are those of an earlier study."
    return told
