"""Planning for a fill rate."""
