"""The expression tree, its evaluation over columns, and keyed randomness."""
