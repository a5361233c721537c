"""From stored results to the summary, the tables and the figure."""
