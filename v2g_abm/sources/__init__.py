"""Where days come from: the paper's generators, lists, and real files."""
