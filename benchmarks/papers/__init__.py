"""The five papers' experiments: their scenes, parameters, figures and claims."""
