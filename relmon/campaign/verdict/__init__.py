"""All racks together: the path of V(t), the verdict, and the holds that delay it."""
