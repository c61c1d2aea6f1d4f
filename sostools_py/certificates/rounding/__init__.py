"""From a numerical solution of an SDP to an exact one (Peyrl-Parrilo, with facial reduction)."""
