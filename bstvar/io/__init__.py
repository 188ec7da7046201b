"""Tables and dates in; fits and reports out."""
