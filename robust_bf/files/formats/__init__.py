"""What each kind of file holds, as variables. `recognition` tells which kind a file is."""
