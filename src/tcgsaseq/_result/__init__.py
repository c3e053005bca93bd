"""A stored analysis, and what it found. Nothing here runs a test."""
