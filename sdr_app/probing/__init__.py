"""Checks one radio, and the computer that it is plugged into."""
