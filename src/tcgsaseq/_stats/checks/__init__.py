"""Whether samples are what they are said to be."""
