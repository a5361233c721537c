"""From a study's words to the problem, the method and the measures of each cell."""
