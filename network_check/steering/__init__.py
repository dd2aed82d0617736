"""Holds networks on stable and unstable states by feedback, and finds their special points: control-based continuation.

The feedback is an extra current. Where it vanishes on average, the state is one of the network alone (Sieber and
Krauskopf, Nonlinear Dynamics 51, 2008). A mean field, the *guide*, supplies the gains and says where to look.
"""
