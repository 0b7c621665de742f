"""Equations and models. They use numpy alone: no I/O, no clock, and no other part of the package."""
