"""How often bands hold the true response."""
