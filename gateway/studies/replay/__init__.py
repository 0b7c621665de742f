"""A model run over a history: `run.run_series`, then its summary, CSV and plot."""
