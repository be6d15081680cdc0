"""The stages of the live basket: order, efficient prices, covariance, portfolio."""
