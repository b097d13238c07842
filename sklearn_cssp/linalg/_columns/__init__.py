"""From a request and a method's pivots to a measured fit."""
