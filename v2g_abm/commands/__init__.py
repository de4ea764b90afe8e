"""What each command plays, keeps and sums up."""
