"""Items, components, their supply and their routings."""
