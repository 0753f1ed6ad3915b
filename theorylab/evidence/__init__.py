"""Reports as plain data, findings, hitting-time summaries, fits and intervals."""
