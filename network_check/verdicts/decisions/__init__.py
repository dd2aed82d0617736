"""The rules: pure functions from a finding to a decision. They see no sweep and write no sentence."""
