"""The run folder, with its manifest, tables and unfinished chunks."""
