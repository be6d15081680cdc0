"""Walk-forward scores, baselines and reports."""
