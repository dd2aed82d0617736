"""The parts of scripts/benchmark. Each module's `rows()` measures one group."""
