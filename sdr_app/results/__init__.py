"""Counting what happened, and writing it down."""
