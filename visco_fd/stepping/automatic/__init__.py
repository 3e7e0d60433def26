"""Steps that choose their own length, for quasi-static problems."""
