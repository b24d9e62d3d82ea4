"""The variance that a design is anticipated to give, and the size that meets a target."""
