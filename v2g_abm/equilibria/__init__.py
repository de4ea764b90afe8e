"""Where lying ends if every driver may lie: the search for an equilibrium, and how near it came."""
