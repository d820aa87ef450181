"""Convex potentials and the densities that their gradient maps push forward.

Each job has a general route, which serves any convex network, and a fast one for HyCNN and ICNN.
The tests hold each pair to the same values.

| Job               | Plain             | Fast                                                |
|-------------------|-------------------|-----------------------------------------------------|
| ∇f and ∇²f·v      | `autograd`        | `closed_form`                                       |
| log det ∇²f       | `hessian.dense`   | `hessian.factored`; for one layer, `hessian.series` |
| The inverse of ∇f | `inverse.newton`  | `inverse.secant`; for one layer, `inverse.shallow`  |

`hessian.matrix_free` is the paper's stochastic estimate, for Hessians too large to factor.
"""
