"""Estimates from counts and durations: rates, c_a², Gini, EM and model choice."""

from fitting.hyperexponential import HyperexponentialFit, fit_hyperexponential

__all__ = ["HyperexponentialFit", "fit_hyperexponential"]
