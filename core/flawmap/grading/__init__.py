"""How grave a series of emissions is, judged by rules against time and load."""
