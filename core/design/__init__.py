"""Model-based sampling design: priors, utilities and searches."""
