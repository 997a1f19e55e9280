//! Regression over the paths of a transient, and the planning of their lengths.
