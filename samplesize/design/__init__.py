"""What will be fielded: stages, response, rotation and costs. Nothing here knows the statistic."""
