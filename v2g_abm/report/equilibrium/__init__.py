"""The report of a search for an equilibrium."""
