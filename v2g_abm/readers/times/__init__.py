"""From columns of text to instants."""
