"""What a later wave will need: the predictive distribution behind `chance` and assurance."""
