"""The figures, drawn without pyplot so that a user's own figures and settings are left alone."""
