"""From any order to one that the plant can carry out: within its machines, its inputs and its lots.

A cut never raises an order, leaves a feasible one alone, and depends on the order of the lists only in exact ties.
"""
