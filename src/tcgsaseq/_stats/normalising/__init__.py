"""From counts to log expression that can be compared between samples."""
