"""What every stage shares: errors, limits, data values and integer buffers."""
