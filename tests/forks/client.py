"""Stands in for `ptopk`: it hands its place to a fork, and ends with that fork's exit code."""

import _socket  # `socket` would double the time that this takes to start
import marshal
import os
import sys


def is_open(descriptor):
    try:
        os.fstat(descriptor)
    except OSError:
        return False
    return True


def main():
    numbers = [number for number in map(int, os.listdir("/dev/fd")) if is_open(number)]
    request = marshal.dumps((sys.argv[1:], dict(os.environ), os.getcwd(), numbers))
    rights = b"".join(number.to_bytes(4, sys.byteorder) for number in numbers)
    server = _socket.socket(_socket.AF_UNIX)
    server.connect(f"{sys.argv[0]}.socket")
    server.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, rights)])
    server.sendall(request)
    [code] = server.recv(1)
    os._exit(code)


if __name__ == "__main__":
    main()
