"""Opens the back end that a device names. Its library is imported only then."""

from __future__ import annotations

from gateway.clock import Clock
from gateway.config.daq import DaqDevice
from gateway.inputs.daq.industrial_io import IioSampler
from gateway.inputs.daq.ni import NiSampler
from gateway.inputs.daq.recorded import RecordedSampler
from gateway.inputs.daq.sampler import Sampler
from gateway.inputs.daq.simulated import SimulatedSampler


def open_sampler(device: DaqDevice, block_s: float, clock: Clock) -> Sampler:
    """Start sampling, in blocks of about `block_s` of real time. Raises `SamplingError`."""
    if device.daq == "simulator":
        return SimulatedSampler(device, block_s, clock)
    return {"nidaqmx": NiSampler, "iio": IioSampler, "recording": RecordedSampler}[device.daq](device, block_s)
