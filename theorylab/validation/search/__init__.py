"""The search for the hard instance that breaks an algorithm."""
