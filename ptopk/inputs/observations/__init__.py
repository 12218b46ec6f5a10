"""Raw observations, of which the parts' true means are ranked.

This kind has no model of its own. Independent observations are summed up into uncertain scores,
and paired ones become joint draws.
"""
