"""The search for lies that pay: its checks, worlds, counterexamples, verdict and repair."""
