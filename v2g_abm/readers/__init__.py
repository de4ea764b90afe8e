"""Readers of session logs, prices and power, as publishers export them and as people save them.

`table` turns any file into named columns of text. `sessions`, `prices` and `power` find their columns in it and
read those. `publishers` is what is known of particular layouts.
`settings` has the config's keys, and loads without pandas. `public` has the functions that users call.
"""
