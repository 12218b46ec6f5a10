"""From bytes to validated rows.

`sources` lists the inputs, `formats` opens each as a `Reader` of `Piece`s, `layout` finds the
roles, and `decoder` turns each piece into a batch of scores and probabilities.
"""
