"""Uncertain scores: rows whose scores are probability distributions.

Start with `form.py`. Each form, or way to give such a score, has a module that is listed in
`options.FORMS`. `kind.py` reads the rows, and `model.py` ranks them.
"""
