"""Boxes of rates, bounded by prices that let each user choose its rate alone. docs/bounds.md has the proof.

cells     the task as cells of antennas, with a ball of errors for each user
errors    a scenario in which all users' errors have one shape, its uplink, and a step to a tighter scenario
gains     what a box says about the uplink, and a bound on the users' gains that is a sum over their powers
choices   each user's best rate and gain at given prices
pricing   the bound that those add up to, and the steps that lower it
tree      branch and bound

Every array has the boxes as its first axis, since NumPy would spend longer on the calls for one box than on its
arithmetic. Rates are in nats here.
"""
