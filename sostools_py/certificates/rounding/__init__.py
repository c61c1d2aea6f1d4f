"""From a numerical solution of an SDP to an exact one (Peyrl and Parrilo, with facial reduction)."""
