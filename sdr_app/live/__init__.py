"""Stations in real time."""
