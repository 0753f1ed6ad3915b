"""Turns a traced step into one Numba loop. Numba is imported only when a loop is wanted."""
