"""The controls that fit a config, and the config that their values stand for."""
