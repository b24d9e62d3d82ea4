"""What the evidence shows of a statistic's variance. Nothing here knows of response or costs."""
