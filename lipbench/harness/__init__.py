"""From a suite to stored results: plan, measure in supervised workers, store."""
