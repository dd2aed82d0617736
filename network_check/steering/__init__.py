"""Holds networks on stable and unstable states by feedback, and finds their special points: control-based continuation.

The feedback is an extra current. Where it vanishes on average, the state is one of the network alone (Sieber and
Krauskopf, Nonlinear Dynamics 51, 2008). A mean field, the *guide*, supplies the gains and says where to look.

It is not public, and no verdict rests on it, because its errors are too small in two cases:
- Mean v on a cycle has the bias of its estimator, which reaches 0.02 in a population of some hundred neurons.
- Near a resonance of a weakly damped multiplier, as at the fold of cycles of `noise-hysteresis`, a state's parameter
  can be off by five standard errors.
"""
