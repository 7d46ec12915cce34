"""The stages of a period, in their order: receive, start orders, assemble and carry over.

Each module has its stage, and then that stage's derivative. `grad_x` is the derivative of profit by `x`.
"""
