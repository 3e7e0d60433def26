"""What a state, a response and a mode share: their stresses and reactions."""
