"""The command line, scenarios, experiments and reports."""
