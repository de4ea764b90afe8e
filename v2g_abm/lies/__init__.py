"""The search over one driver's lies: what each would have given, and what each can be expected to give."""
