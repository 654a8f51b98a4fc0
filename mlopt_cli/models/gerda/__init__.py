"""An event-driven agent model with the mechanism and figures of GERDA."""
