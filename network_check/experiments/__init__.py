"""Which networks a validation runs, and the running of them. Nothing here judges."""
