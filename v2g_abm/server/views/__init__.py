"""What the page shows, as plain data. Users' text never enters the markup made here: Vue inserts it as text."""
