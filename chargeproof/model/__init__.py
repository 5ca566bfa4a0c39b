"""Requirements, evidence, findings and results."""
