"""The mathematics of rules: the rule base, matching, fusion, kernels and constraints."""
