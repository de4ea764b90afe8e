"""Results as figures, an HTML page, LaTeX and terminal tables."""
