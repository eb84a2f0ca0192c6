"""Surrogate models and their ensemble; usable without MADS. Importing it registers them."""

from madsfw.surrogates.base import CannotFitError, Prediction
from madsfw.surrogates.ensemble import Ensemble
from madsfw.surrogates.kriging import Kriging

__all__ = ["CannotFitError", "Ensemble", "Kriging", "Prediction"]
