"""`booking`: each car buys a whole schedule from posted prices that its own report can't move."""
