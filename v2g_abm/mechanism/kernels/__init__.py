"""The compiled inner loops. They work on the numpy records of `records.py`."""
