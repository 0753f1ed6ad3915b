"""Compiled loops. Each is an optimization of a readable step, and is tested against it on the same draws."""
