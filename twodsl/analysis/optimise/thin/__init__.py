"""Makes a MaxSAT problem smaller, solves its thin parts by dynamic programming, and splits up the rest."""
