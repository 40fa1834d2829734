"""Words and formats results."""
