"""All that must be right for a certificate to be a proof. It works in fractions, and calls no solver.

Read `form`, `exact`, `signals`, and then `rate` and `horizon`. `files` only parses.
"""
