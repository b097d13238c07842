"""The benchmarks. Each `Section` measures one job, and describes its results."""
