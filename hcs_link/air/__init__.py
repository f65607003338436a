"""What happens between the radios."""
