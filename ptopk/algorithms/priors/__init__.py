"""Fitting a population to the rows of each group, to serve as their prior (empirical Bayes).

The fit maximises the log marginal likelihood plus the logarithm of the population's standard
deviation. Without that penalty a few noisy rows are often fitted best by a population of no width,
in which every row is the same. The penalty rules that out, and fades with more rows. It comes
from Chung, Rabe-Hesketh, Dorie, Gelman and Liu (Psychometrika 78, 2013).

`normal` and `beta` give the objective of each population, and `peaks` finds its maximum.
`variances` fits a population, without a penalty, to the variances of the parts' observations.
"""
