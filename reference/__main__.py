"""Solve every reference instance and store its optimum."""

from reference.stored import FAMILIES, write

for family in FAMILIES:
    write(family)
