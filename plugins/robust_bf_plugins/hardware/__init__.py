"""Hardware that is tuned along with the beams."""
