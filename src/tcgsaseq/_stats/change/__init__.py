"""The tests of whether a set changes."""
