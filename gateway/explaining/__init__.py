"""A call's fields against its bytes, and where they depart from Annex I of the Regulamento do 112L."""

from gateway.explaining.report import explain

__all__ = ["explain"]
