"""Runs, sweeps and audits: their work, their statistics and their folders."""
