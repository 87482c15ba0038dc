"""The figures that the papers print, computed live."""
