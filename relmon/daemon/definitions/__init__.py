"""New campaigns and their plans, designed away from the writer's thread. It writes only by asking the writer."""
