"""Jobs, and the workers that perform them."""
