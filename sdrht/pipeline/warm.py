"""Import the libraries once for a whole DVC run, and fork each stage from that process.

DVC starts a new Python for each of dozens of stages, and each would spend seconds on imports. So
the first stage starts a server, which ends with DVC. A stage hands it its arguments and its
standard streams, and waits for the exit code. Only the standard library is imported here.
"""

import atexit
import gc
import hashlib
import json
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import sysconfig
import threading
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

STAGE = "DVC_STAGE"  # DVC sets it for a stage's command
SWITCH = "SDRHT_COLD_START"
SERVER = "--serve"
IDLE_SECONDS = 60
STREAMS = (0, 1, 2)
# True in a served stage. It has computed nothing in threads, so its workers may be plain forks.
is_served = False


def request(arguments: list[str], packages: Iterable[Path]) -> int | None:
    """The served stage's exit code, or None if the caller has to run the stage itself.

    A server is shared only while the files of `packages` and the environment stay the same.
    """
    if sys.platform != "linux" or STAGE not in os.environ or os.environ.get(SWITCH):
        return None
    with socket.socket(socket.AF_UNIX) as server:
        try:
            owner = _dvc_process()
            address = _address(owner, packages)
            if server.connect_ex(address):
                _start(address, owner)
                server.connect(address)
            # A server that fails to import says nothing. The caller's own import will say why.
            if not _is_same_user(server) or not server.recv(1):
                return None
            socket.send_fds(server, [json.dumps([os.environ[STAGE], arguments]).encode()], STREAMS)
        except OSError:
            return None
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # The stage gets Ctrl-C too, and answers it.
        code = int(server.recv(16) or -signal.SIGKILL)
    return code if code >= 0 else 128 - code


def serve(
    preload: Callable[[], None],
    stage: Callable[[list[str]], None],
    descriptor: int,
    owner: int,
) -> None:
    """Run `stage` in a fork for each request, until the process `owner` ends."""
    gc.disable()
    preload()
    gc.freeze()  # or each stage's collections would copy every page of the imports
    gc.enable()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    listener, idle = socket.socket(fileno=descriptor), 0.0
    while idle < IDLE_SECONDS and Path(f"/proc/{owner}").exists():
        if not select.select([listener], [], [], 0.2)[0]:
            idle += 0.2
            continue
        client, idle = listener.accept()[0], 0.0
        if not (asked := _receive(client)):
            client.close()
            continue
        name, arguments, streams = asked
        with warnings.catch_warnings(action="ignore"):  # of the libraries' idle threads
            child = os.fork()
        if not child:
            listener.close()
            _become_stage(client, name, streams)
            stage(arguments)
            _exit_at_once()
        for stream in streams:
            os.close(stream)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        with client, suppress(OSError):
            client.sendall(b"%d" % code)
    _exit_at_once()


def _receive(client: socket.socket) -> tuple[str, list[str], list[int]] | None:
    """The stage's name, its arguments and its streams."""
    with suppress(OSError, ValueError):  # of a client that has gone
        if _is_same_user(client):
            client.sendall(b"!")
            message, streams, _, _ = socket.recv_fds(client, 2**16, len(STREAMS))
            name, arguments = json.loads(message)
            return name, arguments, streams
    return None


def _exit_at_once() -> NoReturn:
    """Taking the imports apart would cost half a second."""
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)


def _become_stage(client: socket.socket, name: str, streams: list[int]) -> None:
    global is_served
    is_served = True
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for stream, number in zip(streams, STREAMS, strict=True):
        os.dup2(stream, number)
        os.close(stream)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    os.environ[STAGE] = name

    def end_with_client() -> None:
        with suppress(OSError):
            client.recv(1)
        os._exit(1)

    threading.Thread(target=end_with_client, daemon=True).start()


def _start(address: str, owner: int) -> None:
    """The server is this same command. It stays in DVC's process group, for Ctrl-C and Ctrl-Z."""
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen()
        python = sys.orig_argv[1 : len(sys.orig_argv) - len(sys.argv) + 1]
        command = [sys.executable, *python, SERVER, str(listener.fileno()), str(owner)]
        null = subprocess.DEVNULL
        subprocess.Popen(
            command, stdin=null, stdout=null, stderr=null, pass_fds=[listener.fileno()]
        )


def _dvc_process() -> int:
    """The nearest ancestor that is not itself part of a stage."""
    process = os.getppid()
    while f"\0{STAGE}=".encode() in b"\0" + Path(f"/proc/{process}/environ").read_bytes():
        process = int(Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()[1])
    return process


def _address(owner: int, packages: Iterable[Path]) -> str:
    """In Linux's abstract namespace, which leaves no file behind."""
    files = [file for package in packages for file in package.rglob("*") if file.is_file()]
    files = sorted(file for file in files if "__pycache__" not in file.parts)
    files.append(Path(sysconfig.get_path("purelib")))  # Installing a library changes this folder.
    # Unlike mtime, ctime cannot be set back by a copy that keeps times.
    versions = [(file, file.stat().st_ctime_ns, file.stat().st_size) for file in files]
    environment = sorted(item for item in os.environ.items() if item[0] != STAGE)
    identity = (owner, os.getpgrp(), os.getcwd(), sys.executable, environment, versions)
    return "\0sdrht-" + hashlib.sha256(ascii(identity).encode()).hexdigest()


def _is_same_user(peer: socket.socket) -> bool:
    credentials = peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    return struct.unpack("iII", credentials)[1] == os.geteuid()
