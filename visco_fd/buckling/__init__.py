"""The loads at which a body buckles."""
