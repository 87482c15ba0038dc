"""The status of a result. The numbers are stored with results, so they never change."""

OK = 0
AT_BOUND = 1
NEVER = 2
INACCURATE = 3
INVALID = 4
PENDING = 5
INFEASIBLE = 6

NAMES = ("ok", "at_bound", "never", "inaccurate", "invalid", "pending", "infeasible")
