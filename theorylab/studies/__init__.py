"""Scaling, comparisons, study files' runs, and one module for each built-in study."""
