"""Units are patterns, so that a study can name its own time unit and currency."""

TIME, RATE, MONEY, MONEY_RATE, PURE = "{time}", "1/{time}", "{money}", "{money}/{time}", "1"
UNITS = {"time": "time", "money": "currency"}  # the names, unless it does
