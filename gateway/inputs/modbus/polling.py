"""Keeps one device's readings on the board fresh."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace

from gateway.clock import Clock
from gateway.fieldbus.errors import BusError, Refused
from gateway.fieldbus.line import Unit
from gateway.fieldbus.retries import Retries
from gateway.inputs.modbus.harmonics import PhaseSpectrum
from gateway.inputs.modbus.reader import Plan, Poll, Reader, in_amperes
from gateway.readings import Board

_SHORTEST_INTERVAL_S = 0.002


class ModbusInput:
    def __init__(
        self,
        name: str,
        unit: Unit,
        plan: Plan,
        board: Board,
        clock: Clock,
        period_s: float,
        report: Callable[[str], None],
        may_ask: Callable[[], Awaitable[object]] | None = None,
    ) -> None:
        """`report` is told what is wrong, or nothing. Each poll first waits for `may_ask`."""
        self._name, self._unit, self._board, self._clock = name, unit, board, clock
        self._report, self._may_ask = report, may_ask
        self._reader = Reader(unit, plan, clock)
        self._interval_s = unit.device.interval_s or period_s
        self._is_slow = self._interval_s > period_s
        spectrum = unit.device.profile.spectrum
        self._spectrum_interval_s = (spectrum.interval_s or 0.0) if spectrum and plan.spectrum_blocks else None
        self._spectra: dict[str, PhaseSpectrum] = {}
        self._spectrum_error: BusError | None = None
        self._least_a: dict[str, float] = {}
        """By phase, since the slow spectrum began to be read."""
        self._polled = asyncio.Event()

    async def run(self) -> None:
        self._spectra = {}
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._every(self._interval_s, self._poll))
            if self._spectrum_interval_s:
                tasks.create_task(self._every(self._spectrum_interval_s, self._poll_slow_spectrum))

    async def _every(self, interval_s: float, attempt: Callable[[], Awaitable[bool]]) -> None:
        interval_s = max(interval_s / self._clock.speed, _SHORTEST_INTERVAL_S)
        retries, due = Retries(self._clock), time.monotonic()
        while True:
            if self._may_ask:
                await self._may_ask()
            if await attempt():
                retries.reset()
                due = max(due + interval_s, time.monotonic())
            else:
                due = time.monotonic() + retries.next_wait()
            await asyncio.sleep(due - time.monotonic())

    async def _poll(self) -> bool:
        poll = await self._reader.points()
        if self._spectrum_interval_s == 0 and poll.raws:
            await self._read_spectrum()
        self._post(poll)
        error = poll.error or self._spectrum_error
        self._report(str(error or ""))
        # A slow value that was missed is asked for again soon, before it goes stale.
        return poll.error is None or (bool(poll.raws) and not self._is_slow)

    async def _read_spectrum(self) -> None:
        try:
            self._spectra, self._spectrum_error = await self._reader.spectra(), None
        except BusError as error:
            lasting = isinstance(error, Refused) and error.is_lasting
            self._spectra, self._spectrum_error = self._reader.no_spectra(error) if lasting else {}, error

    async def _poll_slow_spectrum(self) -> bool:
        self._least_a = {}
        await self._next_currents()
        try:
            spectra, self._spectrum_error = await self._reader.spectra(), None
        except BusError as error:
            self._spectra, self._spectrum_error = self._reader.no_spectra(error), error
            return False
        self._spectra = {phase: replace(s, current_a=self._least_a.get(phase, 0.0)) for phase, s in spectra.items()}
        return True

    async def _next_currents(self) -> None:
        self._polled.clear()
        await self._polled.wait()

    def _post(self, poll: Poll) -> None:
        readings = self._reader.with_factors(poll.readings, self._spectra)
        if self._is_slow:
            readings = {name: replace(reading, interval_s=self._interval_s) for name, reading in readings.items()}
        has_spectrum = self._spectrum_interval_s is not None and poll.raws
        self._board.post(self._name, readings, in_amperes(readings, self._spectra) if has_spectrum else None)
        if self._spectrum_interval_s and poll.raws:
            for phase in "abc":
                if (current := readings.get(f"current_{phase}")) and math.isfinite(current.value):
                    self._least_a[phase] = min(self._least_a.get(phase, math.inf), current.value)
            self._polled.set()
