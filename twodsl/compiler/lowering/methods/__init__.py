"""Has one module for each way of turning a term into clauses."""
