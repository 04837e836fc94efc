"""A seeded simulation of the whole path: racks, delivery, the writer and the store."""
