"""The error estimate, and refinement to a tolerance."""
