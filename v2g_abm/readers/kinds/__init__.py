"""From a table to sessions, prices or power."""
