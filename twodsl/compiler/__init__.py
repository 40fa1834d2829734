"""Runs statements and lowers their terms to clauses, keeping each clause's provenance."""
