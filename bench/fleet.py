"""A hundred transformers with a client on every protocol, and a thousand on MQTT."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections import Counter

import numpy as np

from bench import Figure
from bench._station import EVERY, Station, cpu_seconds, megabytes
from tests.support.rig import TRIPS, Rig
from tests.support.substation import Running

TICKS = 200
_SLEEPER = f"""
import time
due = time.monotonic()
for _ in range({TICKS}):
    due += 1
    time.sleep(max(due - time.monotonic(), 0))
    print(time.monotonic() - due)
"""


def _hundred():
    with contextlib.ExitStack() as stack:
        station = Station(stack, 100, EVERY)
        service = stack.enter_context(Running(station.site))
        for name in EVERY:
            service.until_said(f"{name} up")
        counts = station.watch(stack)
        service.let_tick(15)
        sleeper = subprocess.Popen([sys.executable, "-c", _SLEEPER], stdout=subprocess.PIPE)
        began, cpu, before, lateness = time.monotonic(), cpu_seconds(service.process.pid), counts(), {}
        while len(lateness) < TICKS:
            tick, missed, lateness[tick] = station.ticking()
            station.vary()
            time.sleep(0.4)
        seconds = time.monotonic() - began
        share, rates = (cpu_seconds(service.process.pid) - cpu) / seconds, (counts() - before) / seconds
        size, faults = megabytes(service.process.pid), service.said(" bad")
        bare = np.array(sleeper.communicate()[0].split(), float)
    late_ms = 1000 * np.percentile(list(lateness.values()), 99)
    yield Figure(
        "100 transformers: tick lateness, 99th percentile",
        f"{late_ms:.1f} ms, {missed:.0f} missed",
        f"{1000 * np.percentile(bare, 99):.1f} ms for a process that only sleeps",
        "under 50 ms, none missed",
        late_ms < 50 and not missed and not faults,
    )
    told = "{:.0f} Modbus replies, {:.0f} OPC UA changes, {:.0f} MQTT messages, {:.0f} reports".format(*rates)
    yield Figure("100 transformers: what clients got each second", told, met=bool(rates.all()))
    yield Figure("100 transformers: cost", f"{100 * share:.0f} % of a core, {size:.0f} MB")


def _step_ms(count):
    with tempfile.TemporaryDirectory() as folder:
        ids = [f"T{number}" for number in range(1, count + 1)]
        rig = Rig(folder, transformer={"contacts": TRIPS}, inputs={"top_oil": "rtd.ch2"}, ids=ids)
        rig.rtd["ch2"], times = 40.0, []
        for _ in range(300):
            began = time.perf_counter()
            rig.tick()
            times.append(time.perf_counter() - began)
    return 1000 * np.median(times)


def _thousand(seconds=30):
    step_ms = _step_ms(1000)
    peer = f"{_step_ms(1):.1f} ms for one"
    yield Figure("1,000 transformers: thermal and contact step", f"{step_ms:.1f} ms", peer, "under 10 ms", step_ms < 10)
    with contextlib.ExitStack() as stack:
        station = Station(stack, 1000, ("modbus", "mqtt"), meters=40)
        subscriber = station.broker.subscribe()
        stack.callback(subscriber.close)
        service = stack.enter_context(Running(station.site))
        service.until_said("mqtt up")
        service.let_tick(10)
        first, began, cpu = len(subscriber.received), time.monotonic(), cpu_seconds(service.process.pid)
        service.let_tick(seconds)
        states = Counter(m.topic for m in subscriber.received[first:] if m.topic.endswith("/state"))
        elapsed = time.monotonic() - began
        share = (cpu_seconds(service.process.pid) - cpu) / elapsed
    measured = f"{states.total() / elapsed:.0f} a second, at {100 * share:.0f} % of a core"
    kept_up = len(states) == 1000 and min(states.values()) >= round(elapsed) - 1
    yield Figure("1,000 transformers on 40 meters: MQTT state messages", measured, "", "one each a second", kept_up)


def run():
    yield from _hundred()
    yield from _thousand()
