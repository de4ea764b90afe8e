"""From a grid of text to named columns."""
