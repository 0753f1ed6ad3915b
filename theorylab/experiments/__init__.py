"""Studies, sweeps, the result store, fits and verdicts."""
