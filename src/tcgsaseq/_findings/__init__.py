"""What a stored analysis found, for the accessors, the plots and the log alike. Nothing here runs a test."""
