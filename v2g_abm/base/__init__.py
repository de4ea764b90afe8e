"""What every other package needs: errors, limits, config blocks, the registry of kinds and numba's settings."""
