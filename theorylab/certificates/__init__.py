"""Worst-case bounds of linear methods: `reading` finds the form, solvers propose proofs, and `checker` decides."""
