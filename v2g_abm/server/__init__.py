"""The Mesa page: watch the car park, pick a driver, and try a lie."""
