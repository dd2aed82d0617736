"""Vector fields with named states, parameters and observables, and the readers that build them."""
