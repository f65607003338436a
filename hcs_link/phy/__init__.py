"""The burst modem."""
