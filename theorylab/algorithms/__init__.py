"""The Algorithm class, the Env protocol, step-size schedules, and one short module for each method."""
