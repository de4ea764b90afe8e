"""What would have happened to one car under other reports: the question, its plain answer, and the shortcuts."""
