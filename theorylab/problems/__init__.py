"""Objectives, sets, mirror maps, penalties and the papers' instances."""
