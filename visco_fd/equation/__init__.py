"""The equation that every analysis solves: its terms, its loads and its temperatures."""
