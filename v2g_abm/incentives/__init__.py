"""The search over one car's reports: what each would have given, and what each can be expected to give."""
