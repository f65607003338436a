"""Who sends in which slot of which frame."""
