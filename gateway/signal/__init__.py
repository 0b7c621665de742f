"""Harmonic analysis of sampled currents, after IEC 61000-4-7. Pure numpy: no I/O and no clock.

Samples are arrays of shape (phases, samples).
"""
