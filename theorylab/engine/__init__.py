"""The Env implementations, the run loop, metrics and hitting times."""
