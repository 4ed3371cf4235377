"""Single steps from Python, on data frames and xarray. They run the stages that a study runs."""
