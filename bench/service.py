"""One transformer: what the real process costs, and how soon it starts and stops."""

import contextlib
import subprocess
import sys
import time

from bench import Figure
from bench._station import EVERY, Station, cpu_seconds, megabytes
from tests.support.substation import Running

SECONDS = 60


def _bare(imports):
    """The memory of an interpreter that only imports the libraries."""
    program = f"import {imports}; print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bare:
        bare.stdout.readline()
        size = megabytes(bare.pid)
        bare.communicate(b"\n")
    return f"{size:.0f} MB to import {imports}"


def _measure(protocols):
    with contextlib.ExitStack() as stack:
        station = Station(stack, 1, protocols)
        began = time.monotonic()
        service = stack.enter_context(Running(station.site)).until_serving()
        start_s, pid = time.monotonic() - began, service.process.pid
        for name in protocols:
            service.until_said(f"{name} up")
        if protocols == EVERY:
            station.watch(stack)
        service.let_tick(3)
        began, cpu = time.monotonic(), cpu_seconds(pid)
        for _ in range(SECONDS):
            time.sleep(1)
            station.vary()
        share, size = (cpu_seconds(pid) - cpu) / (time.monotonic() - began), megabytes(pid)
        began = time.monotonic()
        service.stop()
        return start_s, 100 * share, size, time.monotonic() - began


def run():
    start_s, percent, size, stop_s = _measure(EVERY)
    what = "Every protocol on, with clients"
    yield Figure(f"{what}: CPU", f"{percent:.1f} % of a core", "", "under 3 %", percent < 3)
    libraries = "numpy, pydantic, pymodbus.client, asyncua, aiomqtt, aiohttp.web, open61850"
    yield Figure(f"{what}: memory", f"{size:.0f} MB", _bare(libraries), "under 200 MB", size < 200)
    yield Figure("Start to the first good Modbus value", f"{start_s:.1f} s", "", "under 5 s", start_s < 5)
    yield Figure("SIGTERM to exit", f"{stop_s:.1f} s", "", "under 2 s", stop_s < 2)
    _, percent, size, _ = _measure(("modbus",))
    bare = _bare("numpy, pydantic, pymodbus.client")
    yield Figure("Modbus alone", f"{size:.0f} MB, {percent:.1f} % of a core", bare, "under 80 MB", size < 80)
