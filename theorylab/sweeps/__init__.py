"""The result store, and the workers that fill it. Nothing here knows a study or an algorithm."""
