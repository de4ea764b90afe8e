"""Finished text and figures as HTML, LaTeX and terminal lines."""
