"""What Linux, macOS and Windows each do in their own way: terminals, pipes, files and memory.

The quoting of commands, which differs too, is in `shell.py`.
"""

import ctypes
import errno
import io
import os
import select
import stat
import sys
from contextlib import suppress
from typing import IO, Any

if sys.platform == "win32":
    import _winapi
    import msvcrt
    import struct
    import time

    _kernel32 = ctypes.WinDLL("kernel32")
    _POLL_SECONDS = 0.005
    # These constants are from the headers of Windows.
    _ENABLE_VIRTUAL_TERMINAL_PROCESSING, _ERROR_SHARING_VIOLATION = 4, 32
    _JOB_OBJECT_EXTENDED_LIMIT_INFORMATION, _JOB_OBJECT_LIMIT_PROCESS_MEMORY = 9, 0x100
    _DELETE_ACCESS, _SHARE_ALL = 0x10000, 7

    def _console_mode(descriptor: int) -> tuple[ctypes.c_void_p, int] | None:
        """Return the handle and the mode of a console, or None for any other file."""
        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)), ctypes.c_ulong()
        return (
            (handle, mode.value) if _kernel32.GetConsoleMode(handle, ctypes.byref(mode)) else None
        )


def is_terminal(stream: IO[Any] | None) -> bool:
    """Say whether a stream is a terminal. On Windows, `isatty` would say that of NUL too."""
    if stream is None or not stream.isatty():
        return False
    if sys.platform == "win32":
        with suppress(OSError):  # It may be a program's own stream, which has no descriptor.
            return _console_mode(stream.fileno()) is not None
    return True


def prepare_output_streams() -> None:
    """On Windows, make a console obey colour codes, and send UTF-8 to a pipe or a file."""
    if sys.platform == "win32":
        for stream in (sys.stdout, sys.stderr):
            if not isinstance(stream, io.TextIOWrapper):
                continue
            if console := _console_mode(stream.fileno()):
                handle, mode = console
                _kernel32.SetConsoleMode(handle, mode | _ENABLE_VIRTUAL_TERMINAL_PROCESSING)
            else:
                stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")


def shell_awaits_interrupt() -> bool:
    """Say whether this process should end on Ctrl-C by dying of the signal, and not with a code.

    A POSIX shell would take any exit code to mean that Ctrl-C was dealt with, and go on with its
    loop. Ctrl-C reaches a terminal's foreground job even if all its streams are redirected.
    """
    if sys.platform == "win32":
        return False
    with suppress(OSError), open(os.ctermid(), "rb", buffering=0) as terminal:
        if os.tcgetpgrp(terminal.fileno()) == os.getpgrp():
            return True
    return any(map(os.isatty, range(3)))


def is_closed_pipe(error: BaseException, stream: IO[Any]) -> bool:
    """Say whether an error in writing to a stream means that its reader has left."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def bytes_in_pipe(descriptor: int, seconds: float | None) -> int | None:
    """Wait until a pipe has data or has ended, and return how many bytes it holds, reading none.

    Return None if neither has happened after some `seconds`. Where the system cannot be asked, as
    about a device, the result is 1.
    """
    if sys.platform == "win32":
        start, handle = time.monotonic(), msvcrt.get_osfhandle(descriptor)
        try:
            while not (count := _winapi.PeekNamedPipe(handle, 0)[-2]):
                if seconds is not None and time.monotonic() - start > seconds:
                    return None
                time.sleep(_POLL_SECONDS)
        except OSError as error:
            return 0 if isinstance(error, BrokenPipeError) else 1
        return int(count)
    import fcntl
    import termios

    if not select.select([descriptor], [], [], seconds)[0]:
        return None
    with suppress(OSError):
        return int.from_bytes(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)), sys.byteorder)
    return 1


def enlarge_pipe(descriptor: int, size: int) -> None:
    """Let a pipe hold `size` bytes, where the system allows that, so that its writer waits less."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, size)


def check_replaceable(path: str) -> None:
    """Raise `OSError` if there is a file at `path` that a rename may not replace."""
    if sys.platform == "win32":
        try:
            _winapi.CloseHandle(
                _winapi.CreateFile(path, _DELETE_ACCESS, _SHARE_ALL, 0, _winapi.OPEN_EXISTING, 0, 0)
            )
        except OSError as error:
            if error.winerror == _ERROR_SHARING_VIOLATION:
                raise OSError(errno.EBUSY, "another program, such as Excel, has it open") from None
    elif os.path.exists(path):
        folder = os.stat(os.path.dirname(path))
        allowed_users = (0, folder.st_uid, os.stat(path).st_uid)
        if folder.st_mode & stat.S_ISVTX and os.geteuid() not in allowed_users:
            raise OSError(errno.EPERM, "in this folder only a file's owner may replace it")


def change_time(path: str) -> int:
    """Return when a file last changed. Unlike its modification time, this is never set back."""
    if sys.platform == "win32":  # There, `st_ctime` is the time at which the file was made.
        times = (ctypes.c_int64 * 5)()  # a FILE_BASIC_INFO, whose fourth field is ChangeTime
        with open(path, "rb") as file:
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(file.fileno()))
            _kernel32.GetFileInformationByHandleEx(handle, 0, times, ctypes.sizeof(times))
        return int(times[3])
    return os.stat(path).st_ctime_ns


def copy_owner(old: os.stat_result, path: str) -> None:
    """Give a file the group and the owner of an `old` one, as far as that is allowed.

    They are set one at a time, since a user who may not change the owner may still set the group.
    """
    if sys.platform != "win32":
        for owner, group in [(-1, old.st_gid), (old.st_uid, -1)]:
            with suppress(OSError):
                os.chown(path, owner, group)


def release_files() -> None:
    """Let the files of a process that is about to end be removed. Windows removes no open file."""
    if sys.platform == "win32":
        os.closerange(3, 8192)  # That is as many descriptors as its C library has.


def keep_freed_memory() -> None:
    """Tell glibc's allocator to keep freed memory for reuse.

    By default it returns each freed array to the system and faults it in again, which costs 10% of
    a scan.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold, arena_max = -1, -3, -8  # the M_... constants of malloc.h
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 32 << 20)
        mallopt(arena_max, 1)  # The thresholds do not hold for the arenas of other threads.


def memory_limits() -> list[int]:
    """Return the bytes of the machine's memory, and of any container's and `ulimit -v`'s limit."""
    if sys.platform == "win32":
        kibibytes = ctypes.c_ulonglong()
        _kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kibibytes))
        limits = [kibibytes.value << 10]
    else:
        import resource

        limits = [resource.getrlimit(resource.RLIMIT_AS)[0]]
        with suppress(ValueError, OSError):
            limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        with suppress(ValueError, OSError), open("/sys/fs/cgroup/memory.max") as container:
            limits.append(int(container.read()))
    return [limit for limit in limits if limit > 0]


def limit_memory(most_bytes: int) -> None:
    """Make this process fail, without a core dump, if it asks for more than so much memory."""
    if sys.platform == "win32":
        _kernel32.CreateJobObjectW.restype = ctypes.c_void_p
        job = ctypes.c_void_p(_kernel32.CreateJobObjectW(None, None))
        # This is a JOBOBJECT_EXTENDED_LIMIT_INFORMATION, with LimitFlags and ProcessMemoryLimit.
        limits = struct.pack("16xI92xQ24x", _JOB_OBJECT_LIMIT_PROCESS_MEMORY, most_bytes)
        kind = _JOB_OBJECT_EXTENDED_LIMIT_INFORMATION
        _kernel32.SetInformationJobObject(job, kind, limits, len(limits))
        _kernel32.AssignProcessToJobObject(job, ctypes.c_void_p(_winapi.GetCurrentProcess()))
    else:
        import resource

        with suppress(ValueError, OSError):  # A lower limit may be in force already.
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            if not 0 <= resource.getrlimit(resource.RLIMIT_AS)[0] <= most_bytes:
                resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
