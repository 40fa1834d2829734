"""Says what each operator means, and applies it to values, columns and terms."""
