"""Slots in time, and what the bursts carry."""
