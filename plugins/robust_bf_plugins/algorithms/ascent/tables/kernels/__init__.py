"""The compiled links of the climb over a table. Each works on the slices, or climbs, that are `active`."""
