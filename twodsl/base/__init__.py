"""What every stage shares: errors, limits and integer buffers."""
