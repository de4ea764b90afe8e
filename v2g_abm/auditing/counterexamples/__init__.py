"""A lie that was found, made small and explained."""
