"""Certified CVXPY optima, and exact projection on an intersection of sets."""
