"""From an algorithm's code to its linear form."""
