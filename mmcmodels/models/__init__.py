"""The models: each gives an estimator, statistics and experiments under the null."""
