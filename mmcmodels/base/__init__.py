"""What all models share: formulas, checks of the sample, hypotheses and results."""
