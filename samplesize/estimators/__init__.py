"""Statistics as functions of weighted rows, with their influence values. No design enters here."""
