"""The `harmonics` study: RMS, spectrum and loss factors of a waveform file."""
