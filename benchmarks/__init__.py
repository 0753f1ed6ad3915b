"""Speed and memory: `python -m benchmarks [NAME ...]`. docs/performance.md gives the method."""
