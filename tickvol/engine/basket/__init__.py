"""Live covariance and portfolio intervals for a named basket of symbols."""
