"""The public calls, a file for each question.

Each call checks its `Options`, turns its data into a `Design` of checked runs, drops their warm-up,
and hands what is kept to `replications.estimate`. One run is a design of one.
"""
