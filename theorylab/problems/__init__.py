"""Objectives, sets, mirror maps, penalties and the papers' instances. Each knows its CVXPY form."""
