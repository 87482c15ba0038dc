"""What a transient kernel is handed and writes, beyond `numerics.kernel`.

Its columns are `job.times`, rising. The settings follow the model's own input rows. Each amount, the
shares of time first and then the events, has three rates: its value at the moment, its mean since the
start, and its total. Any further outputs follow.
"""

DURATION_CV, START = range(2)
NOW, MEAN, TOTAL, KINDS = range(4)
TERMS = 8  # coefficients of a rate that varies with time, on one piece
