"""Pictures of fits. All but `traces` load matplotlib, so they are imported on first use."""
