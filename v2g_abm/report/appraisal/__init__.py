"""The report of `appraise`, which can go to a manager."""
