"""The schema of a config, YAML loading and overrides."""
