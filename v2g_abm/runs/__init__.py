"""How a command's work is done, and where it is kept."""
