"""Offline work: replay, heat runs, calibration and rating."""
