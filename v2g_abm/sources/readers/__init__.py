"""Readers of session logs and price files, as publishers export them and as people save them.

`table` turns any file into named columns of text. `sessions` and `prices` find their columns in it and read those.
`settings` has the config's keys, and loads without pandas. `public` has the functions that users call.
"""
