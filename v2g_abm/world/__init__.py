"""Cars, prices and the day that holds them."""
