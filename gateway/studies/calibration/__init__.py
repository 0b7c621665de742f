"""A profile fitted to measured temperatures: `calibrate.calibrate`, then its report, file and plot."""
