"""Taking the effects of regressors, holidays and the calendar out of series, and putting them back.

As in the regression step of X-13, any model can then forecast what is left. The regression is
Bayesian: its errors are a wandering level plus heavy-tailed noise, the panel shares a prior for
each coefficient, and a term that the data does not support gets no variance and drops out.
"""
