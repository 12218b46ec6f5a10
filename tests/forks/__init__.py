"""A `ptopk` command that starts quickly, as a fork of a process that has done the imports.

The fork runs the real entry point with the caller's arguments, descriptors, environment and
directory. It does not get the caller's signals, limits, locale or controlling terminal. Its memory
and its imports are not those of a new process, and it has no clients for stores. Tests of any of
those must use the installed command.
"""

import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

_HERE = Path(__file__).parent


@contextmanager
def serving(environment):
    """The path of the command, which is alone in its directory but for the server's socket."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        command = Path(folder, "ptopk")
        command.write_text(f"#!{sys.executable} -IS\n{(_HERE / 'client.py').read_text()}")
        command.chmod(0o700)
        listener.bind(f"{command}.socket")
        listener.listen()
        with subprocess.Popen(
            [sys.executable, "-P", _HERE / "server.py", str(listener.fileno())],
            stdin=subprocess.PIPE,  # the server ends when this is closed
            stdout=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=environment,
        ):
            listener.close()  # should the server fail, the command is refused and does not wait
            yield command
