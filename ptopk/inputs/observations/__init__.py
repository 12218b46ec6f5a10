"""The input of `--mean`: raw observations of parts, whose true means are ranked.

This kind has no model of its own. Independent observations are summed up into uncertain scores.
Paired ones, where every part was measured on the same *items*, become joint draws.
"""
