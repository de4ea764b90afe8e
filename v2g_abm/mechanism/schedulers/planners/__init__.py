"""Schedulers that plan for the whole site: `optimum` with hindsight, and `lookahead` and `rolling` without."""
