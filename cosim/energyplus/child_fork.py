"""How the process that hosts EnergyPlus copies itself on Linux. The engine has no other way to save its state."""

import ctypes
import os
import shutil
import signal
import socket
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

_PR_SET_CHILD_SUBREAPER = 36
_CONNECT_LIMIT_S = 60.0
_WAIT_FOR_COPIES = "import os\ntry: os.wait()\nexcept ChildProcessError: pass"


def fork_into(folder: Path, own_descriptors: set[int]) -> int | socket.socket:
    """The copy's process id, or in the copy itself, the socket that it listens on. Raises OSError if it cannot be done.

    The copy works in `folder`, on its own open files, since forked processes would share their positions in them.
    """
    open_files = _open_files(own_descriptors)
    _copy_files(folder, {path for path, flags, _ in open_files.values() if flags & (os.O_WRONLY | os.O_RDWR)})
    listener = socket.socket(socket.AF_UNIX)
    try:
        with socket_address(folder) as address:
            listener.bind(address)
        listener.listen()
        # Copies that outlive the one that made them pass to this process, and none is left as a zombie.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        old_folder, process_id = Path.cwd(), os.fork()
    except OSError:
        listener.close()
        raise
    if process_id:
        listener.close()
        return process_id
    try:
        os.chdir(folder)
        for descriptor, (path, flags, position) in open_files.items():
            reopened = os.open(folder / path.name if path.parent == old_folder else path, flags)
            os.lseek(reopened, position, os.SEEK_SET)
            os.dup2(reopened, descriptor)
            os.close(reopened)
    except OSError:
        os._exit(1)
    listener.settimeout(_CONNECT_LIMIT_S)
    return listener


@contextmanager
def socket_address(folder: Path) -> Iterator[str]:
    """A short name for the socket in a folder. Linux takes none of over 107 bytes, which a folder's path may have."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/engine.socket"
    finally:
        os.close(descriptor)


def exit_after_copies(status: int) -> NoReturn:
    """For the first process. While copies run, it gives up the engine's memory and only waits to collect them."""
    with suppress(OSError):
        if sys.platform == "linux":
            os.waitpid(-1, os.WNOHANG)  # raises if there are none
            os.chdir(os.sep)
            os.execv(sys.executable, [sys.executable, "-I", "-S", "-c", _WAIT_FOR_COPIES])
    os._exit(status)


def _open_files(own_descriptors: set[int]) -> dict[int, tuple[Path, int, int]]:
    """The path, flags and position of each. A model may load a library that keeps what cannot be copied."""
    import fcntl

    if len(list(Path("/proc/self/task").iterdir())) > 1:
        raise OSError("the engine runs several threads")
    found = {}
    for link in list(Path("/proc/self/fd").iterdir()):
        if (descriptor := int(link.name)) in own_descriptors or not link.exists():
            continue
        if stat.S_ISREG(mode := os.fstat(descriptor).st_mode):
            path, flags = link.readlink(), fcntl.fcntl(descriptor, fcntl.F_GETFL)
            if not path.exists() or (flags & (os.O_WRONLY | os.O_RDWR) and path.parent != Path.cwd()):
                raise OSError(f"the engine keeps {path} open")
            found[descriptor] = path, flags, os.lseek(descriptor, 0, os.SEEK_CUR)
        elif not stat.S_ISCHR(mode):
            raise OSError("the engine is connected to another program")
    return found


def _copy_files(folder: Path, being_written: set[Path]) -> None:
    for path in Path.cwd().iterdir():
        if path.is_file():
            with suppress(OSError):
                if path not in being_written:
                    os.link(path, folder / path.name)
                    continue
            shutil.copyfile(path, folder / path.name)
