"""The oracle for the tests: models and update rules written from the mathematics. Nothing here imports theorylab."""
