"""Block definitions for GNU Radio Companion."""
