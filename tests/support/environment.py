"""What tests need from the machine: other people's programs, outside data, free ports, and patience."""

import asyncio
import contextlib
import fcntl
import inspect
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
NODE_CLIENTS = ROOT / "tests" / "interop" / "node"


def missing(what):
    """Skip for want of something that `.ci/run` installs. There, that is a failure."""
    if os.environ.get("REQUIRE_CLIENTS"):
        pytest.fail(f"{what} is missing, and REQUIRE_CLIENTS is set")
    pytest.skip(f"{what} is not installed")


def program(name):
    """The path of a Debian program."""
    return shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin:/sbin") or missing(name)


def node():
    """The path of Node.js, once the clients in NODE_CLIENTS are installed."""
    if not (NODE_CLIENTS / "node_modules" / "node-opcua-client").is_dir():
        missing("node-opcua-client (run `npm ci` in tests/interop/node)")
    return program("node")


def outside_data(relative):
    """A file that belongs to others, and so is kept beside the checkout."""
    path = ROOT.parent / "shared" / "data" / relative
    if not path.exists():
        pytest.skip(f"the outside data {relative} is not beside the checkout")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def one_demo_at_a_time():
    """Two that start together would both find the usual ports free."""
    with open(__file__) as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def wait_for(condition, what="the condition", timeout=30.0):
    """Poll until `condition()` is true, and return it."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(0.01)
    return result


async def eventually(condition, what="the condition", timeout=30.0):
    """`wait_for` in a coroutine. The condition may be one too."""
    deadline = time.monotonic() + timeout
    while True:
        result = condition()
        if result := (await result if inspect.isawaitable(result) else result):
            return result
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        await asyncio.sleep(0.01)


def gateway(*arguments, **options):
    """Run the real command, as a user would."""
    command = [sys.executable, "-m", "gateway", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=180, **options)
