"""Speed and memory against targets: `python -m benchmarks [NAME ...]`. docs/performance.md gives the method."""
