"""The method behind `BayesianLogisticPCA`."""
